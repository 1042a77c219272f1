#pragma once

#include <optional>

#include "algebra/integers/facts.h"

namespace trilift::algebra {

/// A term that is at least the integer's absolute value. A sum is bounded by its number of terms times its largest, so
/// the result may mention sizes, where an interval could not.
std::optional<Term> magnitude_bound(Term integer, const Facts& facts);

}  // namespace trilift::algebra
