#pragma once

#include <string>
#include <vector>

#include "term/dtype.h"
#include "term/term.h"

namespace trilift::algebra {

/// The simplest real number that rounds to `value` in `dtype`: a short decimal, a small fraction, or such a multiple of
/// a known irrational, as a closed term (log2(e) is `1 / log(2)`). The value is rounded to the type first.
/// Infinities and NaN stand for themselves.
Term recover_constant(double value, DType dtype);

/// A sentence for each inexact recovery so far, such as "1.44269502 is log2(e)".
std::vector<std::string> recovered_constants();

}  // namespace trilift::algebra
