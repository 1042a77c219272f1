#pragma once

// The kinds of loop for which there are guesses. Each function offers invariants for one value, and returns true as
// soon as one is accepted. A wrong guess costs time and nothing else, so none of them proves anything.

#include "verify/proposals.h"

namespace trilift::verify {

using Pattern = bool (*)(const Loop& loop, const Carried& value, const Offer& offer);

// counters.cpp: values that the counter alone determines.
bool propose_latest(const Loop& loop, const Carried& value, const Offer& offer);
bool propose_linear(const Loop& loop, const Carried& value, const Offer& offer);
bool propose_cycle(const Loop& loop, const Carried& value, const Offer& offer);
bool propose_periodic(const Loop& loop, const Carried& value, const Offer& offer);

// folds.cpp: values that are a big operator over the iterations.
bool propose_flag(const Loop& loop, const Carried& value, const Offer& offer);
bool propose_fold(const Loop& loop, const Carried& value, const Offer& offer);
bool propose_winner(const Loop& loop, const Carried& value, const Offer& offer);

// affine.cpp: values that each iteration multiplies by a gate, and adds to.
bool propose_gated_by_data(const Loop& loop, const Carried& value, const Offer& offer);
bool propose_gated(const Loop& loop, const Carried& value, const Offer& offer);

// means.cpp: weighted sums whose step can be shown whatever the tiles that they take in.
bool propose_mean(const Loop& loop, const Carried& value, const Offer& offer);

// sums.cpp: values of which some function is a sum.
bool propose_rescaled_fold(const Loop& loop, const Carried& value, const Offer& offer);
bool propose_weighted_sum(const Loop& loop, const Carried& value, const Offer& offer);
/// Two values at once: `error` stays what it was at the start, and `value` is then a plain sum.
bool propose_compensated_sum(const Loop& loop, const Carried& value, const Carried& error, const Offer& offer);

}  // namespace trilift::verify
