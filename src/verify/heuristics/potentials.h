#pragma once

// "Some function of the state is a plain sum." That function is a *potential*. It is the same idea whether the state
// takes in one tile at a time, in a loop, or merges with another state, in `tl.reduce` or a scan.

#include <string>
#include <vector>

#include "verify/induction/invariant.h"

namespace trilift::verify {

/// `subject * weight + offset`: a running mean times its count, or Welford's squared deviations plus `count * mean²`.
Invariant weighted_sum(Term subject, Term weight, Term offset);
/// `subject * exp(rate * peak)`: the denominator and the accumulator of online softmax. It is 0 while `peak` is -inf.
Invariant rescaled_fold(Term subject, Term peak, Term rate);
/// `exp(rate * subject)`: a running log-sum-exp.
Invariant logarithm_of_sum(Term subject, Term rate);

/// Another value of the state, and what it is multiplied by to make a sum.
struct Weighted {
  Term value;
  Term weight;
};

/// The logarithms and weighted sums that an update may keep, given what else is in the state. Each has one tally,
/// whose term is left to the caller.
std::vector<Invariant> likely_sums(Term subject, Term update, const std::vector<Weighted>& others, const Terms& counts);

}  // namespace trilift::verify
