#include "verify/heuristics/updates.h"

#include <algorithm>

#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "term/traverse.h"

namespace trilift::verify {
namespace {

/// -1 for -inf, 1 for +inf, and 0 for anything else.
int rank_of(Term value) { return (value.is(Op::Infinity) ? 1 : 0) - (value.is(Op::NegativeInfinity) ? 1 : 0); }

Term rebuilt_with_infinities(Term like, const Terms& args) {
  if (args.size() != 2 || (rank_of(args[0]) == 0 && rank_of(args[1]) == 0)) return rebuild(like, args);
  const int lead = rank_of(args[0]) - rank_of(args[1]);
  if (like.is(Op::Less)) return boolean(lead < 0);
  if (like.is(Op::LessEqual)) return boolean(lead <= 0);
  if (like.is(Op::Equal)) return boolean(lead == 0);
  if (like.is(Op::Max) || like.is(Op::MaxNum)) return args[lead >= 0 ? 0 : 1];
  if (like.is(Op::Min) || like.is(Op::MinNum)) return args[lead <= 0 ? 0 : 1];
  return rebuild(like, args);
}

}  // namespace

void add_once(Terms& terms, Term term) {
  if (std::ranges::find(terms, term) == terms.end()) terms.push_back(term);
}

Term is_finite(Term real) { return apply(Op::Abs, {real}) < infinity(); }
Term is_nan(Term real) { return !eq(real, real); }

Term tag_of(Term subject) { return is_placeholder(subject) ? subject[0] : subject; }

Term run_from(Term update, Term subject, Term start) {
  Substitution done{{subject, start}};
  const auto run = [&](Term term, const auto& self) -> Term {
    if (const auto known = done.find(term); known != done.end()) return known->second;
    if (!term.mentions(tag_of(subject))) return term;
    if (is_big(term.op()) || is_placeholder(term)) return {};
    Terms args;
    for (const Term arg : term.args()) {
      if (args.emplace_back(self(arg, self)).is_null()) return {};
    }
    return done[term] = rebuilt_with_infinities(term, args);
  };
  return run(update, run);
}

std::optional<algebra::Affine> as_affine(Term update, Term subject) {
  const auto varies = [tag = tag_of(subject)](Term term) { return term.mentions(tag); };
  // A scan or an inner loop that takes the subject in is unknown unless that is finite, which the invariant will say.
  const auto where_known = [&](Term part) {
    if (!part.is(Op::Ite) || !varies(part[0])) return part;
    if (part[1].is(Op::Undefined)) return part[2];
    return part[2].is(Op::Undefined) ? part[1] : part;
  };
  return algebra::as_affine(update.contains(Op::Undefined) ? transform(update, where_known) : update, subject, varies);
}

Terms operands_of(const Terms& updates, const Terms& subjects, bool split_integers) {
  Terms tags;
  for (const Term subject : subjects) tags.push_back(tag_of(subject));
  // A choice between conditions is written with "and" and "or", which take in those of its operands.
  const bool of_conditions = updates[0].sort() == Sort::Bool;
  Terms choices;
  Terms found;
  const auto enter = [&](Term part) {
    if (std::ranges::count(subjects, part) > 0 || !is_closed(part)) return false;
    if (part.mentions_any(tags)) {
      if (part.is(Op::Ite)) choices.push_back(part[0]);
      return true;
    }
    // Terms such as `-(-x)`, `ite(c, ite(c, x, y), z)` and sums of integers change their shape as they are built.
    const bool is_atom = is_big(part.op()) || is_opaque(part.op()) || part.is(Op::Undefined);
    const bool on_integers =
        part.sort() != Sort::Real && !is_atom && !part.args().empty() && part[0].sort() != Sort::Real;
    // A test for NaN has to keep its link with the value that it tests.
    if (part.is(Op::Equal) && part[0] == part[1]) return true;
    if (part.is(Op::Neg) || part.is(Op::Polynomial) || part.is(Op::Not) || (split_integers && on_integers) ||
        (of_conditions && (part.is(Op::And) || part.is(Op::Or))) ||
        (part.is(Op::Ite) && std::ranges::count(choices, part[0]) > 0))
      return true;
    if (!part.args().empty()) add_once(found, part);
    return false;
  };
  for (const Term update : updates) visit(update, enter);
  return found;
}

Terms undefined_in(const Terms& terms) {
  Terms found;
  for (const Term term : terms) {
    visit(term, [&found](Term part) {
      if (part.is(Op::Undefined)) add_once(found, part);
      return !part.is(Op::Undefined) && part.contains(Op::Undefined);
    });
  }
  return found;
}

std::vector<Op> operators_above(Term update, Term subject) {
  std::vector<Op> found;
  visit(update, [&](Term part) {
    const bool is_above = part != subject && part.mentions(tag_of(subject));
    if (is_above && std::ranges::count(found, part.op()) == 0) found.push_back(part.op());
    return is_above;
  });
  return found;
}

Terms arms_of(Term update, Term subject) {
  if (!update.is(Op::Ite) || !update.mentions(tag_of(subject))) return {update};
  Terms arms = arms_of(update[1], subject);
  for (const Term arm : arms_of(update[2], subject)) add_once(arms, arm);
  return arms;
}

Term skips_of(const Loop& loop, const Carried& value) {
  const Term update = value.next;
  if (!update.is(Op::Ite) || loop.depends_on_carried(update[0])) return boolean(false);
  if (update[2] == value.placeholder) return !update[0];
  return update[1] == value.placeholder ? update[0] : boolean(false);
}

Term unchecked(Term integer, const algebra::Facts& facts) {
  return algebra::simplify(algebra::split(integer, facts).value, facts);
}

Terms ranges_of(Term integer, DType dtype) { return {fits(integer, dtype), in_range(integer, values_in(dtype))}; }

}  // namespace trilift::verify
