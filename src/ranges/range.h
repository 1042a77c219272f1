#pragma once

#include <cmath>

#include "term/dtype.h"
#include "term/errors.h"

namespace trilift::ranges {

/// What a float may be. It speaks of two runs of one call at once: the machine's, and the one over the reals. The
/// infinities of padding are the same in both, and are no fault of floats, so they are kept apart from overflow.
///
/// Each field allows more cases. The default allows none, as for memory that is never read.
struct Range {
  /// The real value is finite, and both values are within these. The ends may exceed the type, if it overflows.
  double low = HUGE_VAL;
  double high = -HUGE_VAL;
  /// Both values are this.
  bool minus_infinity = false;
  bool plus_infinity = false;
  bool nan = false;
  /// The real value is not finite, or is undefined, and the machine's may be anything. Nothing is claimed of a result
  /// like that, so it is safe for as long as nothing makes it finite again.
  bool unclaimed = false;
  /// The real value is finite, but the machine has an infinity for a value at least `least_overflow` in size.
  bool overflows_down = false;
  bool overflows_up = false;
  double least_overflow = HUGE_VAL;
  /// A bound on the error from earlier overflows that ended in a finite value, as `1 / inf` does.
  double lost = 0;
  bool spoiled = false;               ///< Anything at all.
  const Location* culprit = nullptr;  ///< Where it first overflowed or was spoiled.

  [[nodiscard]] bool has_finite() const { return low <= high; }
  [[nodiscard]] double magnitude() const { return has_finite() ? std::fmax(-low, high) : 0; }
  [[nodiscard]] bool overflows() const { return overflows_down || overflows_up; }
  [[nodiscard]] bool has_infinity() const { return minus_infinity || plus_infinity; }
  /// Whether the two runs agree on which case it is: finite, an infinity or NaN.
  [[nodiscard]] bool is_faithful() const { return !spoiled && !overflows() && !unclaimed && lost == 0; }
  [[nodiscard]] bool is_never_negative() const { return !spoiled && !minus_infinity && low >= 0; }
  /// Whether it will do for a result.
  [[nodiscard]] bool is_safe() const;
  /// Whether it allows all that the other does.
  [[nodiscard]] bool covers(const Range& other) const;
};

Range exactly(double value);
inline Range between(double low, double high) { return {.low = low, .high = high}; }
Range either(const Range& a, const Range& b);
/// With the finite values known to be within the limits.
Range clamped(Range range, double low, double high);
Range spoiled(Range range);

/// Half the gap between 1 and the type's next value.
double roundoff_of(DType dtype);
double least_normal_of(DType dtype);

/// An operator's result before it is rounded. `least_nonzero` is for a divisor or a logarithm's operand that may be 0:
/// unless its real value is 0 or not finite, both its values are at least this.
Range unrounded(Op op, const Range& a, const Range& b, double least_nonzero = 0);
Range squared(const Range& a);
/// The result in a type. It may be off by `error` of its size before it is rounded.
Range rounded(Range range, DType dtype, double error = 0);
/// The `error` that is trusted of an approximate division or function.
double error_of(Op op, DType dtype, bool is_library_function);

/// Up to `count` such values added exactly, none too.
Range multiples(const Range& term, double count);
/// What `additions` roundings, in any order, make of a sum whose exact partial sums are all within `exact`.
Range accumulated(const Range& exact, double additions, DType dtype);

}  // namespace trilift::ranges
