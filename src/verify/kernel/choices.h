#pragma once

#include "algebra/integers/facts.h"
#include "term/term.h"

namespace trilift::verify {

/// Whether `plain_choice` may change the value: it is an integer with one choice among its atoms.
bool has_one_choice(Term value);

/// The integer as the minimum, maximum or rounded-up quotient that it spells out, if the facts show it to be one. Else
/// the integer itself. Re-indexing and the rules for comparisons know those three, and nothing of a choice in general.
///
///   tl.where(left < BLOCK, left, BLOCK)       min(left, BLOCK)
///   BLOCK + tl.minimum(left - BLOCK, 0)       min(left, BLOCK)
///   n // BLOCK + (n % BLOCK != 0)             cdiv(n, BLOCK)
Term plain_choice(Term value, const algebra::Facts& facts);

}  // namespace trilift::verify
