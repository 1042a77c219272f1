#pragma once

#include <algorithm>
#include <array>
#include <cfenv>
#include <cmath>

namespace trilift::execute {

// Doubles stand in for the reals, so a difference between two runs counts only once it is known not to be the doubles'
// own. The cross-check and the search for counterexamples share these tests.

/// While one lives, doubles round in its direction.
class DirectedRounding {
 public:
  explicit DirectedRounding(int direction) { std::fesetround(direction); }
  DirectedRounding(const DirectedRounding&) = delete;
  DirectedRounding& operator=(const DirectedRounding&) = delete;
  ~DirectedRounding() { std::fesetround(FE_TONEAREST); }
};

/// Whether the test passes with doubles that round up, and with doubles that round down. That exposes precision which
/// even a double loses, as in the variance of values near a million.
template <typename Test>
bool holds_in_both_directions(const Test& test) {
  return std::ranges::all_of(std::array{FE_UPWARD, FE_DOWNWARD}, [&](int direction) {
    const DirectedRounding rounding(direction);
    return test();
  });
}

/// Whether `other`, the same result under another rounding, is close to `value` compared with `difference`.
inline bool is_steady(double value, double other, double difference) {
  // If each side moves by less than this share, most of the difference remains.
  constexpr double kLargestShare = 1.0 / 8;
  if (!std::isfinite(value) || !std::isfinite(other)) return value == other || (std::isnan(value) && std::isnan(other));
  return !std::isfinite(difference) || std::abs(value - other) <= std::abs(difference) * kLargestShare;
}

/// Whether, since the flags were cleared, a double may have become infinite or NaN where a real number would not.
inline bool left_the_range_of_doubles() {
  return std::fetestexcept(FE_OVERFLOW) != 0 ||
         (std::fetestexcept(FE_UNDERFLOW) != 0 && std::fetestexcept(FE_INVALID | FE_DIVBYZERO) != 0);
}

}  // namespace trilift::execute
