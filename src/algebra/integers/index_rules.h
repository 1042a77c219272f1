#pragma once

#include <optional>

#include "algebra/integers/facts.h"
#include "term/term.h"

namespace trilift::algebra {

/// `dividend // divisor`, with whatever the facts settle taken out of the quotient.
Term reduce_quotient(Term dividend, Term divisor, const Facts& facts);

/// `operand >= 0` as a bound on `x`, if the operand is `factor * (x // d) + rest`: `N // 4 <= 2` is `N < 12`.
std::optional<Term> unwrap_quotient(Term operand, const Facts& facts);

/// An equivalent of the integer comparison, without the quotient, extremum or lower digits that hide its variable.
/// The comparison itself when no rule applies.
Term reduce_comparison(Term comparison, const Facts& facts);

/// Of an integer that chooses between 0 and 1, the condition under which it is 1. Null for any other term.
Term when_one(Term bit);

}  // namespace trilift::algebra
