#pragma once

#include "algebra/integers/facts.h"
#include "term/term.h"

// `algebra::split` takes an element that is garbage to be undefined, so no proof lets one reach a result.

namespace trilift::verify {

/// The value, with each element that it reads taken to be no garbage.
Term without_garbage(Term value, const algebra::Facts& facts);

/// A condition that leaves out the cells in which the expected value is computed from garbage. It leaves out none if
/// that value may replace a result that garbage has spoiled, as `nan_to_num` of a sum does.
Term uses_no_garbage(Term expected, const algebra::Facts& facts);

}  // namespace trilift::verify
