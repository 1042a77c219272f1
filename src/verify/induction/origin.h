#pragma once

#include "verify/induction/loop.h"

namespace trilift::verify {

/// Says that the operands of a `tl.reduce` are what a loop left in each lane. The loop's invariants then speak of them,
/// and a tally of both is one tally over all iterations of all lanes.
struct Origin {
  Loop loop;
  Terms placeholders;  ///< Of the solved value that each operand is.
  Terms lanes;         ///< The loop's lanes, over the reduction's position and its own lanes.
};

}  // namespace trilift::verify
