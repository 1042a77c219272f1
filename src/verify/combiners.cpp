#include "verify/combiners.h"

#include <algorithm>

#include "algebra/big_operators.h"
#include "algebra/prove.h"
#include "algebra/reals/equality.h"
#include "algebra/reals/special_values.h"

namespace trilift::verify {

namespace {

Term unless_nan(Term value, Term unknown) { return ite(eq(value, value), value, unknown); }

}  // namespace

Term Combiner::over(Binder binder, Term unknown) const {
  if (negated) return !exists(binder.variables, binder.guard && !binder.body);
  if (shuns_nan) binder.body = unless_nan(binder.body, unknown);
  return trilift::big(big, binder);
}

Term Combiner::of(Term a, Term b, Term unknown) const {
  if (negated) return a && b;
  return apply(iterated(big), {shuns_nan ? unless_nan(a, unknown) : a, b});
}

bool agree(Term left, Term right, const Terms& reals) {
  if (!reals.empty()) {
    const Terms rest(reals.begin() + 1, reals.end());
    return std::ranges::all_of(Terms{reals[0], infinity(), negative_infinity()}, [&](Term value) {
      return agree(substitute(left, reals[0], value), substitute(right, reals[0], value), rest);
    });
  }
  const algebra::Facts facts;
  const algebra::Parts a = algebra::split(left, facts);
  const algebra::Parts b = algebra::split(right, facts);
  const Term alike = !a.undefined && eq(a.nan, b.nan) && (a.nan || (eq(a.above, b.above) && eq(a.below, b.below)));
  if (!algebra::prove(alike, facts)) return false;
  return a.finite().is_false() || algebra::Comparer().equal(a.value, b.value, facts.assume(a.finite()));
}

std::optional<Combiner> identify(Term result, Term a, Term b) {
  if (result.sort() == Sort::Bool) {
    if (result == (a || b)) return Combiner{.big = Op::Exists};
    return result == (a && b) ? std::optional(Combiner{.big = Op::Exists, .negated = true}) : std::nullopt;
  }
  for (const Op op : {Op::Sum, Op::Product, Op::BigMax, Op::BigMin, Op::BigMaxNum, Op::BigMinNum}) {
    if (result == apply(iterated(op), {a, b}) || result == apply(iterated(op), {b, a})) return Combiner{op};
  }
  // `agree` would take another operand of a tuple to be finite.
  if (result.variables().size() > 2) return std::nullopt;
  const bool is_real = result.sort() == Sort::Real;
  for (const Op op : {Op::BigMax, Op::BigMin, Op::Sum}) {
    if (agree(result, apply(iterated(op), {a, b}), is_real ? Terms{a, b} : Terms{})) {
      return Combiner{.big = op, .shuns_nan = is_real};
    }
  }
  return std::nullopt;
}

}  // namespace trilift::verify
