#pragma once

#include <optional>

#include "algebra/integers/facts.h"
#include "term/term.h"

namespace trilift::algebra {

/// A simpler term for `like` with these arguments, if it packs bits, is a power of two, or rounds to an 8-bit float.
std::optional<Term> reduce_bits(Term like, const Terms& args, const Facts& facts);

}  // namespace trilift::algebra
