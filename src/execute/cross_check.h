#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "execute/point.h"
#include "program/program.h"

namespace trilift::execute {

/// The indices of the `Ok` regimes that are worth running: for each distinct sequence of kernels and host steps, the
/// one with the smallest tiles that still have several lanes.
std::vector<std::size_t> representative_regimes(const program::Capture& capture);

struct CrossCheck {
  /// The sizes at which at least one cell agrees, and none differs by more than the doubles' own rounding explains.
  std::vector<Point> agreed;
  /// A disagreement or an unsafe access, in words. After a proof, this is a fault in trilift.
  std::optional<std::string> mismatch;
};

/// Runs the target on numbers at several awkward sizes of the regime, and compares each
/// output that has a formula. Cells where the formula is NaN or divides by zero are passed over.
CrossCheck cross_check(const program::Capture& capture, const program::Regime& regime,
                       const std::vector<std::optional<program::Formula>>& formulas,
                       const program::Semantics& semantics);

/// The same, against the regime's reference.
CrossCheck cross_check_reference(const program::Capture& capture, const program::Regime& regime,
                                 const program::Semantics& semantics);

}  // namespace trilift::execute
