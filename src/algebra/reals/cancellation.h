#pragma once

#include "algebra/integers/facts.h"
#include "term/term.h"

namespace trilift::algebra {

/// The real with its arithmetic on sums multiplied out, and the sums of data left as they are: a mean times its count
/// is the plain sum again. It stays as it is unless it is shown to be finite wherever the facts hold.
Term with_quotients_cancelled(Term value, const Facts& facts);

}  // namespace trilift::algebra
