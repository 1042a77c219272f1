#pragma once

#include <cstdint>

#include "algebra/integers/facts.h"
#include "term/term.h"

namespace trilift::algebra {

enum class Reals : std::uint8_t {
  Extended,  ///< Any real may be infinite, NaN or undefined.
  Finite,    ///< The term is a finite part (see `special_values.h`), so `0 * x` is 0.
};

/// A term that is equal wherever the facts hold: conditions decided, quotients reduced, big operators re-indexed.
/// `rules.cpp` lists the rewrites.
Term simplify(Term term, const Facts& facts, Reals reals = Reals::Extended);

}  // namespace trilift::algebra
