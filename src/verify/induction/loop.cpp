#include "verify/induction/loop.h"

#include <algorithm>

#include "algebra/simplify.h"
#include "term/traverse.h"

namespace trilift::verify {

namespace {

Term moment_of(Term placeholder) { return placeholder[1]; }

/// A placeholder that was stored in another iteration of an enclosing loop speaks of another run of its own loop.
bool in_same_run(Term a, Term b) { return a[2] == b[2]; }

bool is_under_big_operator(Term tag, Term term) {
  bool found = false;
  visit(term, [&](Term part) {
    found = found || (is_big(part.op()) && part.mentions(tag));
    return !found && part.mentions(tag);
  });
  return found;
}

}  // namespace

Carried carry(std::string name, Shape shape, DType dtype, Term initial, Term counter, const Terms& outer) {
  Terms indices{fresh("tag"), counter, opaque(Op::Tuple, Sort::Int, outer)};
  for (const Term index : lane_indices(shape)) indices.push_back(index);
  return {std::move(name), std::move(shape), dtype, initial, opaque(Op::Carried, initial.sort(), indices)};
}

bool is_placeholder(Term term) { return term.is(Op::Carried); }

Terms lanes_of(Term placeholder) { return {placeholder.args().begin() + 3, placeholder.args().end()}; }

bool has_real_placeholder(Term term) {
  bool found = false;
  visit(term, [&found](Term part) {
    found = found || (is_placeholder(part) && part.sort() == Sort::Real);
    return !found && part.contains(Op::Carried);
  });
  return found;
}

Term Carried::in_bounds() const {
  if (extents.empty()) return lanes_in_range(shape);
  Terms conditions = lane_indices(shape);
  for (std::size_t axis = 0; axis < shape.size(); ++axis) conditions[axis] = in_range(conditions[axis], extents[axis]);
  return all_of(conditions);
}

algebra::Facts Loop::inside(const Carried& value) const { return outside.assume(runs).assume(value.in_bounds()); }

bool Loop::depends_on_carried(Term term) const {
  return std::ranges::any_of(carried, [term](const Carried& value) { return term.mentions(value.tag()); });
}

Terms Loop::placeholders_in(Term term) const {
  Terms found;
  visit(term, [&](Term part) {
    if (is_placeholder(part) && is_closed(part) && moment_of(part) == counter && depends_on_carried(part[0]) &&
        in_same_run(part, owner_of(part).placeholder))
      found.push_back(part);
    return part.contains(Op::Carried);
  });
  return found;
}

const Carried& Loop::owner_of(Term placeholder) const {
  return *std::ranges::find(carried, placeholder[0], &Carried::tag);
}

Term Loop::with_closed_forms(Term term, const Terms& keep) const {
  const auto is_replaced = [term](const Carried& value) { return value.form && term.mentions(value.tag()); };
  if (std::ranges::none_of(carried, is_replaced)) return term;
  return transform(term, [&](Term part) {
    if (!is_placeholder(part) || std::ranges::count(keep, part) > 0) return part;
    const auto value = std::ranges::find(carried, part[0], &Carried::tag);
    if (value == carried.end() || !value->form || !in_same_run(part, value->placeholder)) return part;
    // The lanes may depend on the counter themselves, so the two are replaced at once.
    Substitution place{{counter, moment_of(part)}};
    const Terms lanes = lanes_of(part);
    for (std::size_t axis = 0; axis < lanes.size(); ++axis) place[lane(axis)] = lanes[axis];
    return substitute(value->form->during(), place);
  });
}

Term Loop::next_of(Term placeholder) const {
  const Carried& value = owner_of(placeholder);
  // The old value may hide in a reduction that picks one lane:
  //   carry = tl.sum(tl.where(lanes == BLOCK - 1, carry + tl.cumsum(x), 0.0))
  const bool hidden = is_under_big_operator(value.tag(), value.next) && !value.next.contains(Op::Exp) &&
                      !value.next.contains(Op::Exp2) && !value.next.contains(Op::Div);
  return at(hidden ? algebra::simplify(value.next, inside(value)) : value.next, lanes_of(placeholder));
}

Term Loop::restated(Term term, Term count, const std::function<Term(const Carried&)>& state) const {
  Substitution values{{counter, count}};
  for (const Term placeholder : placeholders_in(term)) {
    const Term value = state(owner_of(placeholder));
    Terms lanes = lanes_of(placeholder);
    for (Term& index : lanes) index = substitute(index, counter, count);
    const auto is_chosen = [this](Term index) { return depends_on_carried(index); };
    if (value.is_null() || std::ranges::any_of(lanes, is_chosen)) return {};
    const Term hole = fresh("value", placeholder.sort());
    term = replace(term, placeholder, hole);
    values[hole] = at(value, lanes);
  }
  return depends_on_carried(term) ? Term() : substitute(term, values);
}

Term Loop::advanced(Term term) const {
  return restated(term, counter + 1, [this](const Carried& value) { return next_of(value.placeholder); });
}

Terms Loop::first_tests() const {
  const algebra::Facts later = outside.assume(runs).assume(counter >= 1);
  Terms found;
  for (const Carried& value : carried) {
    visit(value.next, [&](Term part) {
      if (!part.mentions(counter) || is_placeholder(part)) return false;
      if (!is_comparison(part.op()) || part.involves_reals() || !is_closed(part)) return true;
      // One that is decided by the counter's being 0 alone.
      const Term at_first = substitute(part, counter, 0);
      const Term test = at_first.is_true() ? part : !part;
      if ((at_first.is_true() || at_first.is_false()) && std::ranges::count(found, test) == 0 && later.evident(!test))
        found.push_back(test);
      return false;
    });
  }
  return found;
}

Term assuming(Term term, Term condition, bool outcome) {
  if (condition.is_true() || condition.is_false()) return term;
  return replace(replace(term, condition, boolean(outcome)), !condition, boolean(!outcome));
}

}  // namespace trilift::verify
