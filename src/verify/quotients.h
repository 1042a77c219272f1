#pragma once

#include "algebra/integers/facts.h"
#include "algebra/reals/equality.h"
#include "term/term.h"

namespace trilift::verify {

/// Two values, and what is known of the variables that have replaced parts of them.
struct Abstracted {
  Term actual;
  Term expected;
  Term known = boolean(true);
};

/// The values with a variable in place of each finite quotient that both round to an integer, and the bounds that are
/// shown for it: `x / (max|x| / 127)` becomes some `v` from -127 to 127. What is left of a quantiser is then linear.
/// If those two are equal wherever `known` holds, so are the given ones.
Abstracted without_rounded_quotients(Term actual, Term expected, algebra::Comparer& comparer,
                                     const algebra::Facts& facts);

/// That a divisor of those quotients is zero.
Term divides_by_zero(Term value, const algebra::Facts& facts);

/// A condition that holds wherever the value, an integer, is not made of a NaN or of a division by zero.
/// PyTorch leaves such an integer to the device.
Term is_specified(Term value, algebra::Comparer& comparer, const algebra::Facts& facts);

}  // namespace trilift::verify
