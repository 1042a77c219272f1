#pragma once

// What a tally means, twice over: as a recurrence, and as a big operator. That the two agree is the one fact that the
// checker takes on trust, and `tests/engine/verify/tallies_test.cpp` tests it on numbers. To teach the verifier a new
// kind of recurrence, give `Tally` a field for it, and extend both functions and that test.

#include <vector>

#include "verify/induction/invariant.h"

namespace trilift::verify {

/// Whether the functions below give the tallies a meaning.
bool are_well_formed(const std::vector<Tally>& tallies);

/// The tally of no steps.
Term identity_of(const Tally& tally);

/// The tallies after one more step, which adds `terms` to them.
Terms after_step(const std::vector<Tally>& tallies, const Terms& before, const Terms& terms);

/// The values of `variable` at which `taken` holds, in increasing order.
struct Steps {
  Term variable;
  Term taken;
  bool falling = false;  ///< In decreasing order instead. Only gates can tell.
};

/// The tallies after all of the steps, over whose variable their terms and restarts are. No record may be NaN,
/// and a tally with a gate must be finite at every step.
/// Without `starts`, the first step's terms are the start, and there has to be a first step.
Terms after_steps(const std::vector<Tally>& tallies, const Steps& steps, const Terms& starts);

}  // namespace trilift::verify
