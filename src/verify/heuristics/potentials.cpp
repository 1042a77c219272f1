#include "verify/heuristics/potentials.h"

#include "verify/heuristics/updates.h"

namespace trilift::verify {
namespace {

Term exp(Term argument) { return apply(Op::Exp, {argument}); }

}  // namespace

Invariant weighted_sum(Term subject, Term weight, Term offset) {
  const Term sum = fresh("sum", Sort::Real);
  const Term potential = subject * weight + offset;
  Invariant invariant{
      .pattern = "weighted sum",
      .tallies = {{.name = sum, .potential = potential}},
      .claims = {{.subject = subject, .when = eq(weight, real(0)), .solution = (sum - offset) / weight}},
      .condition = is_finite(subject),
      .caveat = "a running value that is NaN",
      .weight = weight};
  for (const Term part : {weight, offset}) {
    if (part.is_number() || part.is(Op::ToReal)) continue;
    invariant.condition = invariant.condition && is_finite(part);
    invariant.opaque_at_exit.push_back(part);
  }
  return invariant;
}

Invariant rescaled_fold(Term subject, Term peak, Term rate) {
  const Term sum = fresh("sum", Sort::Real);
  const Term unset = eq(peak, negative_infinity());
  return {.pattern = "rescaled fold",
          .tallies = {{.name = sum, .potential = ite(unset, real(0), subject * exp(rate * peak))}},
          .claims = {{.subject = subject, .when = unset, .solution = sum * exp(-(rate * peak))}},
          .condition = is_finite(subject) && peak < infinity(),
          .caveat = "a rescaled sum that is not finite",
          .state = {peak},
          .weight = ite(unset, real(0), exp(rate * peak))};
}

Invariant logarithm_of_sum(Term subject, Term rate) {
  const Term sum = fresh("sum", Sort::Real);
  return {.pattern = "logarithm of a sum",
          .tallies = {{.name = sum, .potential = exp(rate * subject)}},
          .claims = {{.subject = subject, .solution = apply(Op::Log, {sum}) / rate}},
          .condition = subject < infinity(),
          .caveat = "a running value that is NaN"};
}

std::vector<Invariant> likely_sums(Term subject, Term update, const std::vector<Weighted>& others,
                                   const Terms& counts) {
  std::vector<Invariant> found;
  if (update.contains(Op::Log)) found.push_back(logarithm_of_sum(subject, real(1)));
  if (update.contains(Op::Log2)) found.push_back(logarithm_of_sum(subject, apply(Op::Log, {real(2)})));

  if ((update.contains(Op::Exp) || update.contains(Op::Exp2)) && !update.contains(Op::Div)) return found;

  Terms weights{real(1)};
  Terms offsets{real(0)};
  for (auto first = others.begin(); first != others.end(); ++first) {
    // Attention that is normalised at each step is weighted by its denominator's own sum.
    add_once(weights, first->value * first->weight);
    add_once(weights, first->weight);
    // A variance or a covariance leaves out the product of two means.
    for (auto second = first; second != others.end() && !first->weight.is_number(); ++second) {
      if (!second->weight.is_number()) add_once(offsets, first->weight * first->value * second->value);
    }
  }
  for (const Term count : counts) add_once(weights, count);
  for (const Term weight : update.contains(Op::Div) ? weights : Terms{real(1)}) {
    for (const Term offset : offsets) found.push_back(weighted_sum(subject, weight, offset));
  }
  return found;
}

}  // namespace trilift::verify
