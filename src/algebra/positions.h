#pragma once

#include "algebra/integers/facts.h"
#include "term/term.h"

namespace trilift::algebra {

/// A term in which some integers have become variables, and what is known of these.
struct Named {
  Term term;
  Facts facts;
};

/// Once an argmax is known to be in range, and to be where the maximum is, little else about it matters. So this
/// writes a variable for each position (see `extrema.h`), with the bounds that are shown for it, and writes `x[p]` for
/// `max(x)` where that is shown. Whatever holds of the result holds of the finite part or the condition that was given.
Named with_positions_named(Term term, const Facts& facts);

}  // namespace trilift::algebra
