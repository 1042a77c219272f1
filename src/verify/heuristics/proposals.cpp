// The order in which guesses are made. Several invariants can be true of one value, and the first that is accepted is
// the one that the rest of the proof has to work with, so the plainest go first.

#include "verify/proposals.h"

#include <algorithm>

#include "algebra/effort.h"
#include "verify/heuristics/patterns.h"

namespace trilift::verify {
namespace {

/// For all the guesses of one pattern, with their checks.
constexpr std::uint64_t kStepsForAPattern = 500'000;

bool try_patterns(const Loop& loop, const Carried& value, const Offer& offer) {
  std::vector<Pattern> patterns{propose_latest,        propose_linear,      propose_cycle, propose_periodic,
                                propose_flag,          propose_winner,      propose_fold,  propose_gated_by_data,
                                propose_rescaled_fold, propose_weighted_sum};
  // Welford's `m2 += delta * (x - mean)` is a fold, but one of running means, which nothing else can be shown to equal.
  const auto is_mean_in_use = [&](const Carried& other) {
    return other.form && !other.form->invariant().weight.is_number() && value.next.mentions(other.tag());
  };
  if (value.next.contains(Op::Div) && std::ranges::any_of(loop.carried, is_mean_in_use))
    std::rotate(patterns.begin(), patterns.end() - 1, patterns.end());
  patterns.push_back(propose_gated);
  return std::ranges::any_of(patterns, [&](Pattern propose) {
    return algebra::within(kStepsForAPattern, [&] { return propose(loop, value, offer); });
  });
}

}  // namespace

// A first iteration that is written apart often does what the later ones would have done from the initial values:
//   count = 1.0 if start == 0 else count + 1
// So the guesses are first made for a loop of later iterations alone.
bool propose_for_value(const Loop& loop, const Carried& value, const Offer& offer) {
  Loop later = loop;
  for (const Term test : loop.first_tests()) {
    for (Carried& other : later.carried) other.next = assuming(other.next, test, false);
  }
  const Carried& usual = later.owner_of(value.placeholder);
  return (usual.next != value.next && try_patterns(later, usual, offer)) || try_patterns(loop, value, offer);
}

bool propose_for_pair(const Loop& loop, const Offer& offer) {
  for (const Carried& error : loop.carried) {
    for (const Carried& value : loop.carried) {
      if (&value == &error || value.form || error.form) continue;
      if (algebra::within(kStepsForAPattern, [&] { return propose_compensated_sum(loop, value, error, offer); }))
        return true;
    }
  }
  return false;
}

}  // namespace trilift::verify
