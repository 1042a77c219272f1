#pragma once

#include <cstdint>
#include <span>

#include "term/term.h"

namespace trilift::present {

/// A set of things that are known of a value. A missing one means "not known", never "known not to be".
/// A quotient by zero counts as NaN.
using Traits = std::uint8_t;
inline constexpr Traits kOrdered = 1;  ///< Not NaN. Each of the next three includes this.
inline constexpr Traits kFinite = 2 | kOrdered;
inline constexpr Traits kNonNegative = 4 | kOrdered;
inline constexpr Traits kNonZero = 8 | kOrdered;
inline constexpr Traits kPositive = kNonNegative | kNonZero;

/// The analysis of an e-class.
struct Properties {
  Traits traits = 0;
  /// The bound variables that the value may depend on, one bit for each.
  std::uint64_t bound = 0;
  /// The value, when it is a `Constant`.
  Term constant;

  [[nodiscard]] bool has(Traits wanted) const { return (traits & wanted) == wanted; }
  /// Adds what is known of an equal value, and says whether that was anything new.
  bool learn(const Properties& other);
};

/// The traits of an operator's result. `inhabited` says that a big operator's domain is not empty.
Traits traits_of(Op op, std::span<const Properties> operands, bool inhabited);

}  // namespace trilift::present
