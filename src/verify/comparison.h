#pragma once

#include <cstdint>

#include "algebra/integers/facts.h"
#include "verify/ledger.h"

namespace trilift::verify {

/// Where a value is not required to match.
enum class Excuse : std::uint8_t {
  None,
  ExpectedNaN,  ///< Where the expected value is NaN, or the infinity of a division by zero.
};

/// Requires that two terms have the same value, infinities included, wherever the facts and `assumed` hold, and that
/// neither is NaN or undefined there. The message of `doubt` names the value.
void require_equal(Term actual, Term expected, Term assumed, Excuse excuse, const algebra::Facts& facts, Ledger& ledger,
                   const Doubt& doubt);

}  // namespace trilift::verify
