#pragma once

#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "program/program.h"

namespace trilift::ranges {

struct SafeRange {
  /// By float argument: a bound on its size. Infinite for any finite value.
  std::vector<std::pair<std::string, double>> bounds;
  std::string obstacle;                  ///< Why there are no bounds; empty if there are.
  std::vector<std::string> assumptions;  ///< What the bounds need beyond the domain.
};

/// The largest bounds that it can prove, for which: at every size of these regimes, each result that is finite over
/// the reals is finite in the machine's floats too, and no overflow on the way has changed it by more than 2⁻²⁰.
/// Rounding and underflow may still have. The regimes must have been proved over the reals, with no fault allowed.
SafeRange prove_range(const program::Capture& capture, const std::vector<std::size_t>& regimes, bool masked_zero);

}  // namespace trilift::ranges
