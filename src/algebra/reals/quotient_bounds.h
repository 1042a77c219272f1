#pragma once

#include "algebra/integers/facts.h"
#include "term/term.h"

namespace trilift::algebra {

/// A true statement that bounds a quotient through linear comparisons of its two sides: `x/d <= 127` where `d > 0` and
/// `x <= 127*d`. With it the solver needs no division to see that `x / (max|x| / 127)` fits a byte. It is `true` for a
/// finite part that is no quotient.
Term quotient_bounds(Term value, const Facts& facts);

}  // namespace trilift::algebra
