#pragma once

#include <string>

#include "term/dtype.h"

namespace trilift::refute {

/// A difference counts from this margin on.
inline constexpr double kLeastMargin = 2;
/// Nothing is gained by looking for a larger one than this.
inline constexpr double kAmpleMargin = 20;

/// How far `got` is from `expected`, in units of the tolerance that a test of this type would allow for rounding.
double margin_of(double got, double expected, DType dtype);

/// With six digits, or all those of an integer.
std::string number_text(double value);

}  // namespace trilift::refute
