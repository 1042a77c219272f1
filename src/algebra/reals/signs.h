#pragma once

#include "algebra/integers/facts.h"
#include "term/term.h"

namespace trilift::algebra {

/// What the structure of a finite part says about its sign, wherever it is defined.
struct Sign {
  bool never_negative = false;
  bool never_positive = false;
  Term nonzero_if = boolean(false);  ///< A sufficient condition.
};

Sign sign_of(Term value, const Facts& facts);
bool is_positive(Term value, const Facts& facts);

/// An equivalent of `NonNegative` or `Zero` on a real, which is true or false where signs settle it.
Term decide_by_signs(Term test, const Facts& facts);

}  // namespace trilift::algebra
