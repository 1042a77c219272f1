#pragma once

#include "algebra/integers/facts.h"
#include "term/term.h"

namespace trilift::algebra {

/// Whether a finite part is seen, on numbers, not to be zero somewhere that the facts hold. It only saves the work of
/// a proof that would fail: no proof rests on it.
bool seen_nonzero(Term value, const Facts& facts);

}  // namespace trilift::algebra
