#include "verify/invariants.h"

#include <algorithm>

#include "algebra/big_operators.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "verify/combiners.h"

namespace trilift::verify {

namespace {

/// `update` is `self` combined with `operand` where `when` holds, and `self` elsewhere.
struct Step {
  std::optional<Combiner> combiner;  ///< None when the update is `self` everywhere.
  Term operand;
};

/// A placeholder that was stored in another iteration of an enclosing loop speaks of another run of its own loop.
bool in_same_run(Term a, Term b) { return a[2] == b[2]; }

bool same(const Combiner& a, const Combiner& b) {
  return a.big == b.big && a.negated == b.negated && a.shuns_nan == b.shuns_nan;
}

class Peeler {
 public:
  Peeler(const Carried& value, Term unknown) : self_(value.placeholder), tag_(value.tag()), unknown_(unknown) {}

  std::optional<Step> peel(Term update) {
    if (update == self_) return Step{};
    if (!update.mentions(tag_)) return std::nullopt;
    if (update.is(Op::Ite)) return update[0].mentions(tag_) ? peel_selection(update) : peel_branches(update);
    if (update.is(Op::Or) || update.is(Op::And)) {
      const Term others = replace(update, self_, boolean(update.is(Op::And)));
      if (others.mentions(tag_) || std::ranges::count(update.args(), self_) == 0) return std::nullopt;
      return Step{Combiner{.big = Op::Exists, .negated = update.is(Op::And)}, others};
    }
    if (update.sort() == Sort::Int) {
      const Term difference = update - self_;
      return difference.mentions(tag_) ? std::nullopt : std::optional(Step{Combiner{Op::Sum}, difference});
    }
    if (update.is(Op::Sub)) return update[1].mentions(tag_) ? std::nullopt : peel(update[0] + -update[1]);
    for (const Op op : {Op::Sum, Op::Product, Op::BigMax, Op::BigMin, Op::BigMaxNum, Op::BigMinNum}) {
      if (!update.is(iterated(op))) continue;
      const std::size_t inner = update[0].mentions(tag_) ? 0 : 1;
      return extend(peel(update[inner]), Combiner{op}, update[1 - inner]);
    }
    return std::nullopt;
  }

 private:
  [[nodiscard]] std::optional<Step> extend(const std::optional<Step>& inner, Combiner combiner, Term operand) const {
    if (!inner || operand.mentions(tag_) || (inner->combiner && !same(*inner->combiner, combiner))) return std::nullopt;
    return Step{combiner, inner->combiner ? combiner.of(inner->operand, operand, unknown_) : operand};
  }

  /// `where(t > v, t, v)` and the like.
  [[nodiscard]] std::optional<Step> peel_selection(Term update) const {
    if (update.sort() != Sort::Real || (update[1] != self_ && update[2] != self_)) return std::nullopt;
    const Term operand = update[update[1] == self_ ? 2 : 1];
    const Term a = fresh("a", Sort::Real);
    const Term b = fresh("b", Sort::Real);
    const Term function = replace(replace(update, operand, b), self_, a);
    if (function.variables().size() != 2 || function.contains(Op::Load)) return std::nullopt;
    const auto combiner = identify(function, a, b);
    return combiner ? extend(Step{}, *combiner, operand) : std::nullopt;
  }

  std::optional<Step> peel_branches(Term update) {
    const auto then = peel(replace(update[1], update[0], boolean(true)));
    const auto otherwise = peel(replace(update[2], update[0], boolean(false)));
    if (!then || !otherwise) return std::nullopt;
    const auto combiner = then->combiner ? then->combiner : otherwise->combiner;
    if (!combiner || (otherwise->combiner && !same(*combiner, *otherwise->combiner))) return std::nullopt;
    const Term identity = combiner->negated ? boolean(true) : big(combiner->big, {{}, boolean(false), self_});
    return Step{combiner, ite(update[0], then->combiner ? then->operand : identity,
                              otherwise->combiner ? otherwise->operand : identity)};
  }

  Term self_;
  Term tag_;
  Term unknown_;
};

Invariant linear(const Loop& loop, const Carried& value, Term step) {
  // An increment that wraps does no harm until it has been added once.
  const algebra::Parts parts = step.involves_reals()
                                   ? algebra::Parts{.value = step}
                                   : algebra::split(step, loop.facts.assume(lanes_in_range(value.shape)));
  const bool steady = !parts.value.mentions(loop.counter) && !parts.undefined.mentions(loop.counter);
  return {"linear", [initial = value.initial, step, parts, steady](const Progress& now) {
            if (!steady) return ite(now.count >= 1, initial + now.count * step, initial);
            return ite(now.count >= 1 && parts.undefined, initial + now.count * step,
                       initial + now.count * parts.value);
          }};
}

/// A fold that some iterations end by starting again from a fixed value: only those since the last of them count.
std::optional<Invariant> restarted_fold(const Loop& loop, const Carried& value, Term update, Term unknown) {
  if (!update.is(Op::Ite) || update[0].involves_reals() || loop.depends_on_carried(update[0])) return std::nullopt;
  const bool restarts_if_true = !update[1].mentions(value.tag());
  const Term restart = update[restarts_if_true ? 1 : 2];
  const auto step = Peeler(value, unknown).peel(update[restarts_if_true ? 2 : 1]);
  if (!step || !step->combiner || loop.depends_on_carried(step->operand + restart) || restart.mentions(loop.counter))
    return std::nullopt;
  return Invariant{
      "restarted fold", [=, counter = loop.counter, initial = value.initial, combiner = *step->combiner,
                         operand = step->operand](const Progress& now) {
        const auto restarted_since = [&](Term first) {
          const Term when = fresh("k");
          const Term restarts = substitute(restarts_if_true ? update[0] : !update[0], counter, when);
          return exists({when}, now.ran(when) && when >= first && restarts);
        };
        const Term earlier = fresh("k");
        const Binder binder{
            {earlier}, now.ran(earlier) && !restarted_since(earlier), substitute(operand, counter, earlier)};
        return combiner.of(ite(restarted_since(0), restart, initial), combiner.over(binder, unknown), unknown);
      }};
}

/// `v' = min(v, t(k))` on integers, and likewise the maximum. `v` is checked against the range of its type each time,
/// and since it moves one way, checking its first and last values is enough.
std::optional<Invariant> integer_extremum(const Loop& loop, const Carried& value, Term update) {
  if (!update.is(Op::Min) && !update.is(Op::Max)) return std::nullopt;
  const std::size_t side = update[0].mentions(value.tag()) ? 0 : 1;
  const Term hole = fresh("value");
  const Term checked = replace(update[side], value.placeholder, hole);
  const auto is_bound = [hole](Term part) {
    return part.is(Op::NonNegative) && ((part[0] - hole).is_number() || (part[0] + hole).is_number());
  };
  const bool is_check = checked.is(Op::Ite) && checked[1] == hole && checked[2].is(Op::Undefined) &&
                        std::ranges::all_of(conjuncts(checked[0]), is_bound);
  const Term operand = update[1 - side];
  if ((checked != hole && !is_check) || loop.depends_on_carried(operand)) return std::nullopt;
  return Invariant{"fold", [=, counter = loop.counter, initial = value.initial](const Progress& now) {
                     const Term earlier = fresh("k");
                     const Term all = big(update.is(Op::Min) ? Op::BigMin : Op::BigMax,
                                          {{earlier}, now.ran(earlier), substitute(operand, counter, earlier)});
                     const Term last = apply(update.op(), {substitute(checked, hole, initial), all});
                     return ite(now.count >= 1, substitute(checked, hole, last), initial);
                   }};
}

}  // namespace

Carried carry(std::string name, Shape shape, Term initial, Term counter, const Terms& outer) {
  Terms indices{fresh("tag"), counter, opaque(Op::Tuple, Sort::Int, outer)};
  for (const Term index : lane_indices(shape)) indices.push_back(index);
  return {std::move(name), std::move(shape), initial, opaque(Op::Carried, initial.sort(), indices)};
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

Term Loop::with_invariants(Term term, Term except) const {
  if (!depends_on_carried(term)) return term;
  return transform(term, [&](Term part) {
    if (!is_placeholder(part) || part == except) return part;
    const auto value = std::ranges::find(carried, part[0], &Carried::tag);
    if (value == carried.end() || !value->invariant || !in_same_run(part, value->placeholder)) return part;
    const Term moment = fresh("k");
    const Term closed = verify::at(value->invariant->at(Progress::before(moment)), lanes_of(part));
    return substitute(closed, moment, part[1]);
  });
}

Term Loop::at(const Progress& moment, Term term) const {
  Substitution values{{counter, moment.count}};
  for (const Term placeholder : placeholders_in(term)) {
    const Term hole = fresh("value", placeholder.sort());
    term = replace(term, placeholder, hole);
    values[hole] = verify::at(owner_of(placeholder).invariant.value().at(moment), lanes_of(placeholder));
  }
  return substitute(term, values);
}

Terms Loop::placeholders_in(Term term) const {
  Terms found;
  visit(term, [&](Term part) {
    if (is_placeholder(part) && is_closed(part) && part[1] == counter && depends_on_carried(part[0]) &&
        in_same_run(part, owner_of(part).placeholder))
      found.push_back(part);
    return part.contains(Op::Carried);
  });
  return found;
}

const Carried& Loop::owner_of(Term placeholder) const {
  return *std::ranges::find(carried, placeholder[0], &Carried::tag);
}

bool Loop::depends_on_carried(Term term) const {
  return std::ranges::any_of(carried, [term](const Carried& value) { return term.mentions(value.tag()); });
}

std::optional<Invariant> find_fold(const Loop& loop, const Carried& value, Ledger& ledger) {
  const Term update = loop.with_invariants(value.next);
  const Term counter = loop.counter;
  const Term initial = value.initial;
  if (!loop.depends_on_carried(update)) {
    return Invariant{"latest", [=](const Progress& now) {
                       return ite(now.count >= 1, substitute(update, counter, now.count - 1), initial);
                     }};
  }
  const Term unknown = ledger.unknown(Sort::Real, {program::Fault::NaN, "a NaN in a comparison", loop.where});
  auto step = Peeler(value, unknown).peel(update);
  if (!step && value.initial.sort() == Sort::Real) {
    if (auto invariant = restarted_fold(loop, value, update, unknown)) return invariant;
    // The value may be hidden in a reduction that picks one lane.
    if (!update.contains(Op::Exp) && !update.contains(Op::Exp2) && !update.contains(Op::Div))
      step = Peeler(value, unknown).peel(algebra::simplify(update, loop.facts.assume(lanes_in_range(value.shape))));
  }
  if (!step) return update.sort() == Sort::Int ? integer_extremum(loop, value, update) : std::nullopt;
  if (!step->combiner) return Invariant{"constant", [initial](const Progress&) { return initial; }};
  const Term operand = step->operand;
  const Combiner combiner = *step->combiner;
  if (loop.depends_on_carried(operand)) return std::nullopt;
  if (operand.sort() == Sort::Int && !operand.mentions(counter)) return linear(loop, value, operand);
  return Invariant{"fold", [=](const Progress& now) {
                     const Term earlier = fresh("k");
                     const Binder binder{{earlier}, now.ran(earlier), substitute(operand, counter, earlier)};
                     return combiner.of(initial, combiner.over(binder, unknown), unknown);
                   }};
}

}  // namespace trilift::verify
