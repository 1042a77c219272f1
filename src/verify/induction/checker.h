#pragma once

// The one place in which an invariant becomes a fact. Three things are proved, as in Hoare's rule for loops:
//
//   entry   the invariant holds before the first iteration, or of each operand of a reduction;
//   step    an iteration keeps it, and so does merging two tuples that have it;
//   exit    it gives each subject the value that is claimed.

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "verify/induction/invariant.h"
#include "verify/induction/loop.h"
#include "verify/induction/origin.h"
#include "verify/induction/reduction.h"
#include "verify/ledger.h"

namespace trilift::verify {

enum class Outcome : std::uint8_t { Accepted, Malformed, EntryFails, StepFails, ExitFails };

/// Gives each subject its closed form if the invariant holds, and otherwise leaves the loop as it is.
[[nodiscard]] Outcome check(const Invariant& invariant, Loop& loop, Ledger& ledger);

/// The values of a reduction that are known so far. Only the checker can add one.
class Reduced {
 public:
  explicit Reduced(std::size_t count, const Origin* origin = nullptr) : values_(count), origin_(origin) {}
  /// Null where no invariant has been accepted.
  [[nodiscard]] const Terms& values() const { return values_; }

 private:
  friend class ReductionChecker;
  Terms values_;
  const Origin* origin_;
};

/// Likewise for a reduction. Its invariant has no anomaly, no restarts and no explicit values, and may use `reduced`.
[[nodiscard]] Outcome check(const Invariant& invariant, const Reduction& reduction, Reduced& reduced, Ledger& ledger);

/// The facts of an iteration that begins a period, and those of any other. In both, the counter is written in digits.
std::vector<algebra::Facts> cases_of(const Period& period, Term counter, const algebra::Facts& facts);

}  // namespace trilift::verify
