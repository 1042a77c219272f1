#pragma once

#include <vector>

#include "algebra/reals/special_values.h"
#include "term/term.h"

namespace trilift::algebra {

/// The parts of a term whose operator evaluates all of its arguments, from theirs: IEEE 754's table of special values.
Parts operate(Term term, const std::vector<Parts>& args);

/// The parts of `ite(condition, then, otherwise)`.
Parts choose(Term condition, const Parts& then, const Parts& otherwise);

}  // namespace trilift::algebra
