#pragma once

#include <vector>

#include "program/program.h"
#include "refute/finding.h"

namespace trilift::driver {

/// Conditions on sizes and strides that can all hold at once, the weakest first. The text of each is a ready
/// `--assume`.
using Restrictions = std::vector<program::Assumption>;

/// That tensors are dense along their last axis, or contiguous.
Restrictions propose_layouts(const program::Capture& capture);

/// That sizes, and counts such as `M*N`, are multiples of the tiles in the finding's regime.
Restrictions propose_multiples(const program::Capture& capture, const refute::Finding& finding);

/// Those that leave few sizes: a bound just below the finding's, two sizes that are equal, a size of 1. For an
/// overflow, limits on the elements.
std::vector<Restrictions> propose_limits(const program::Capture& capture, const refute::Finding& finding);

/// For an operator that was neither proved nor refuted: bounds on one size, under which a loop along it is short enough
/// to need no invariant. Unlike the others, each list goes from the tightest bound to the weakest.
std::vector<Restrictions> propose_bounds(const program::Capture& capture, std::size_t regime);

}  // namespace trilift::driver
