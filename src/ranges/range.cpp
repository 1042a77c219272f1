#include "ranges/range.h"

#include <algorithm>
#include <array>
#include <functional>
#include <utility>

#include "term/evaluate.h"

namespace trilift::ranges {
namespace {

/// A result may be off by this much through an overflow, which is less than any test notices.
constexpr double kNegligible = 0x1p-20;
/// The exponential of anything below minus this is 0 even in a double.
constexpr double kVanishing = 2000;

/// Zero times an end that has left the doubles is still zero.
double times(double a, double b) { return a == 0 || b == 0 ? 0 : a * b; }

/// No value yet, but the cases that every arithmetic operator hands on.
Range inherited(const Range& a, const Range& b) {
  return {.nan = a.nan || b.nan,
          .unclaimed = a.unclaimed || b.unclaimed,
          .spoiled = a.spoiled || b.spoiled,
          .culprit = a.culprit != nullptr ? a.culprit : b.culprit};
}

void include(Range& range, double value) {
  range.low = std::min(range.low, value);
  range.high = std::max(range.high, value);
  range.spoiled = range.spoiled || std::isnan(value);
}

void add_overflow(Range& range, bool up, double least) {
  (up ? range.overflows_up : range.overflows_down) = true;
  range.least_overflow = std::min(range.least_overflow, least);
  range.spoiled = range.spoiled || !(least >= 1);
}

Range negated(Range a) {
  a.low = -std::exchange(a.high, -a.low);
  std::swap(a.minus_infinity, a.plus_infinity);
  std::swap(a.overflows_down, a.overflows_up);
  return a;
}

Range sum(const Range& a, const Range& b) {
  Range result = inherited(a, b);
  if (a.has_finite() && b.has_finite()) {
    include(result, a.low + b.low);
    include(result, a.high + b.high);
  }
  result.lost = a.lost + b.lost;
  for (const auto& [x, y] : {std::pair(&a, &b), std::pair(&b, &a)}) {
    result.minus_infinity |= x->minus_infinity;
    result.plus_infinity |= x->plus_infinity;
    result.nan |= x->plus_infinity && y->minus_infinity;
    result.unclaimed |= x->has_infinity() && y->overflows();
    result.spoiled |= x->overflows_up && y->overflows_down;
    if (x->overflows_up && y->has_finite()) add_overflow(result, true, x->least_overflow + std::min(y->low, 0.0));
    if (x->overflows_down && y->has_finite()) add_overflow(result, false, x->least_overflow - std::max(y->high, 0.0));
  }
  return result;
}

Range product(const Range& a, const Range& b) {
  Range result = inherited(a, b);
  if (a.has_finite() && b.has_finite()) {
    for (const double x : {a.low, a.high}) {
      for (const double y : {b.low, b.high}) include(result, times(x, y));
    }
  }
  result.lost = times(a.lost, b.magnitude()) + times(b.lost, a.magnitude());
  for (const auto& [x, y] : {std::pair(&a, &b), std::pair(&b, &a)}) {
    result.unclaimed |= x->has_infinity() && y->has_infinity();
    if (!y->has_finite()) continue;
    // Near 0, the two runs may differ in the factor's sign, or in whether it is 0.
    if (y->low <= 0 && y->high >= 0) {
      result.unclaimed |= x->has_infinity();
      result.spoiled |= x->overflows();
      continue;
    }
    const Range signed_x = y->low > 0 ? *x : negated(*x);
    result.minus_infinity |= signed_x.minus_infinity;
    result.plus_infinity |= signed_x.plus_infinity;
    const double least = x->least_overflow * std::min(std::abs(y->low), std::abs(y->high));
    if (signed_x.overflows_up) add_overflow(result, true, least);
    if (signed_x.overflows_down) add_overflow(result, false, least);
  }
  return result;
}

/// The operand of a division or a logarithm without its zero, if that is known to be the reals' own.
Range without_zero(Range a, double least_nonzero) {
  if (!a.has_finite() || a.low > 0 || a.high < 0) return a;
  if (a.low < 0 || !(least_nonzero > 0)) return spoiled(a);
  a.low = std::min(least_nonzero, a.high);
  a.spoiled |= a.low == 0;
  a.unclaimed = true;
  return a;
}

Range reciprocal(const Range& given, double least_nonzero) {
  const Range a = without_zero(given, least_nonzero);
  Range result = inherited(a, a);
  result.spoiled |= given.unclaimed;
  if (a.has_finite() && !result.spoiled) {
    include(result, 1 / a.low);
    include(result, 1 / a.high);
    result.lost = times(a.lost, result.magnitude() * result.magnitude());
  }
  if (a.has_infinity() || a.overflows()) include(result, 0);
  if (a.overflows()) result.lost += 1 / a.least_overflow;
  return result;
}

Range maximum(const Range& a, const Range& b, bool ignores_nan) {
  Range result = inherited(a, b);
  result.spoiled |= result.unclaimed;
  result.lost = std::max(a.lost, b.lost);
  if (a.has_finite() && b.has_finite()) {
    include(result, std::max(a.low, b.low));
    include(result, std::max(a.high, b.high));
  }
  for (const auto& [x, y] : {std::pair(&a, &b), std::pair(&b, &a)}) {
    const bool gives_way = y->minus_infinity || (ignores_nan && y->nan);
    if (gives_way && x->has_finite()) {
      include(result, x->low);
      include(result, x->high);
    }
    result.minus_infinity |= gives_way && x->minus_infinity;
    result.plus_infinity |= x->plus_infinity;
    if (!x->overflows()) continue;
    // An overflow wins or loses rightly only against a value that is smaller in size.
    result.spoiled |= y->overflows() || gives_way || y->magnitude() > x->least_overflow;
    if (x->overflows_up) add_overflow(result, true, x->least_overflow);
  }
  return result;
}

Range exponential(Op op, const Range& a) {
  Range result = inherited(a, a);
  result.spoiled |= a.unclaimed || a.lost > 0 || (a.overflows() && a.least_overflow < kVanishing);
  if (a.has_finite()) {
    include(result, apply_real(op, a.low));
    include(result, apply_real(op, a.high));
  }
  if (a.minus_infinity || a.overflows_down) include(result, 0);
  result.plus_infinity = a.plus_infinity;
  if (a.overflows_up) add_overflow(result, true, a.least_overflow);
  return result;
}

/// Logarithms and roots, which are monotone where they are defined.
Range on_positive(Op op, const Range& given, double least_nonzero) {
  const Range a = op == Op::Sqrt ? given : without_zero(given, least_nonzero);
  Range result = inherited(a, a);
  result.spoiled |= !given.is_faithful() || a.low < 0;
  if (a.has_finite() && !result.spoiled) {
    include(result, apply_real(op, a.low));
    include(result, apply_real(op, a.high));
  }
  result.nan |= a.minus_infinity;
  if (a.plus_infinity && op == Op::Rsqrt) include(result, 0);
  result.plus_infinity = a.plus_infinity && op != Op::Rsqrt;
  return result;
}

/// Rising functions that level off, with a slope below 2.
Range saturating(Op op, const Range& a) {
  Range result = inherited(a, a);
  result.spoiled |= a.unclaimed || (a.overflows() && a.least_overflow < kVanishing);
  result.lost = 2 * a.lost + (a.overflows() && op == Op::Atan ? 1 / a.least_overflow : 0);
  if (a.has_finite()) {
    include(result, apply_real(op, a.low));
    include(result, apply_real(op, a.high));
  }
  if (a.minus_infinity || a.overflows_down) include(result, apply_real(op, -HUGE_VAL));
  if (a.plus_infinity || a.overflows_up) include(result, apply_real(op, HUGE_VAL));
  return result;
}

Range wave(const Range& a) {
  Range result = either(inherited(a, a), between(-1, 1));
  result.spoiled |= !a.is_faithful();
  result.nan |= a.has_infinity();
  return result;
}

Range absolute(const Range& a) {
  Range result = either(a, negated(a));
  if (a.has_finite()) result.low = std::max({a.low, -a.high, 0.0});
  result.minus_infinity = result.overflows_down = false;
  return result;
}

/// An end that no value of the type rounds beyond, to the nearest or toward zero.
double outward(double end, double direction, DType dtype) {
  if (end == 0 || std::isinf(end)) return end;
  // Some instructions flush a subnormal to zero.
  const double least = least_normal_of(dtype);
  const bool is_inner = end * direction < 0;
  if (std::abs(end) < least) return is_inner ? 0 : direction * least;
  if (round_to(dtype, end) == end) return end;
  const double moved = end + direction * 2 * roundoff_of(dtype) * std::abs(end);
  return std::abs(end) > largest_of(dtype) ? moved : std::clamp(moved, -largest_of(dtype), largest_of(dtype));
}

}  // namespace

bool Range::is_safe() const { return !spoiled && !overflows() && lost <= kNegligible; }

bool Range::covers(const Range& other) const {
  const auto flags = [](const Range& range) {
    return std::array{range.minus_infinity, range.plus_infinity, range.nan,    range.unclaimed,
                      range.overflows_down, range.overflows_up,  range.spoiled};
  };
  return spoiled || (low <= other.low && high >= other.high && least_overflow <= other.least_overflow &&
                     lost >= other.lost && std::ranges::equal(flags(*this), flags(other), std::greater_equal()));
}

Range exactly(double value) {
  if (std::isfinite(value)) return between(value, value);
  return {.minus_infinity = value < 0, .plus_infinity = value > 0, .nan = std::isnan(value)};
}

Range either(const Range& a, const Range& b) {
  Range result = inherited(a, b);
  result.low = std::min(a.low, b.low);
  result.high = std::max(a.high, b.high);
  result.minus_infinity = a.minus_infinity || b.minus_infinity;
  result.plus_infinity = a.plus_infinity || b.plus_infinity;
  result.overflows_down = a.overflows_down || b.overflows_down;
  result.overflows_up = a.overflows_up || b.overflows_up;
  result.least_overflow = std::min(a.least_overflow, b.least_overflow);
  result.lost = std::max(a.lost, b.lost);
  return result;
}

Range clamped(Range range, double low, double high) {
  range.low = std::max(range.low, low);
  range.high = std::min(range.high, high);
  if (range.has_finite()) return range;
  range.low = HUGE_VAL;
  range.high = -HUGE_VAL;
  return range;
}

Range spoiled(Range range) {
  range.spoiled = true;
  return range;
}

double roundoff_of(DType dtype) { return std::ldexp(1, -precision_of(dtype)); }
double least_normal_of(DType dtype) { return std::ldexp(1, least_exponent_of(dtype)); }

Range unrounded(Op op, const Range& a, const Range& b, double least_nonzero) {
  switch (op) {
    case Op::Add:
      return sum(a, b);
    case Op::Sub:
      return sum(a, negated(b));
    case Op::Mul:
      return product(a, b);
    case Op::Div:
      return product(a, reciprocal(b, least_nonzero));
    case Op::Neg:
      return negated(a);
    case Op::Abs:
      return absolute(a);
    case Op::Max:
    case Op::MaxNum:
      return maximum(a, b, op == Op::MaxNum);
    case Op::Min:
    case Op::MinNum:
      return negated(maximum(negated(a), negated(b), op == Op::MinNum));
    case Op::Exp:
    case Op::Exp2:
      return exponential(op, a);
    case Op::Log:
    case Op::Log2:
    case Op::Sqrt:
    case Op::Rsqrt:
      return on_positive(op, a, least_nonzero);
    case Op::Tanh:
    case Op::Sigmoid:
    case Op::Erf:
    case Op::Atan:
      return saturating(op, a);
    case Op::Sin:
    case Op::Cos:
      return wave(a);
    default:
      throw Unsupported("there is no rule for " + std::string(info(op).name));
  }
}

Range squared(const Range& a) {
  const Range size = absolute(a);
  Range result = inherited(a, a);
  if (size.has_finite()) {
    include(result, size.low * size.low);
    include(result, size.high * size.high);
  }
  result.plus_infinity = size.plus_infinity;
  result.lost = 2 * times(a.lost, a.magnitude());
  if (size.overflows_up) add_overflow(result, true, size.least_overflow);
  return result;
}

Range rounded(Range range, DType dtype, double error) {
  if (!range.has_finite()) return range;
  // An end that has left the doubles comes back to the largest one, so that an error of its size means something.
  const double low = std::min(range.low, largest_of(DType::F64));
  const double high = std::max(range.high, -largest_of(DType::F64));
  range.low = outward(low - times(error, std::abs(low)), -1, dtype);
  range.high = outward(high + times(error, std::abs(high)), 1, dtype);
  if (range.high > largest_of(dtype)) add_overflow(range, true, largest_of(dtype) / 2);
  if (range.low < -largest_of(dtype)) add_overflow(range, false, largest_of(dtype) / 2);
  return range;
}

double error_of(Op op, DType dtype, bool is_library_function) {
  // Far above what NVIDIA states: 2 units in the last place of an f32, and for `exp` that of its scaled operand.
  constexpr double kApproximation = 0x1p-14;
  const bool is_approximate = op == Op::Div || (is_function(op) && op != Op::Abs) || is_library_function;
  return is_approximate ? std::max(kApproximation, 2 * roundoff_of(dtype)) : 0;
}

Range multiples(const Range& term, double count) {
  Range result = inherited(term, term);
  result.low = times(count, std::min(term.low, 0.0));
  result.high = times(count, std::max(term.high, 0.0));
  result.minus_infinity = term.minus_infinity;
  result.plus_infinity = term.plus_infinity;
  result.nan |= term.minus_infinity && term.plus_infinity;
  result.lost = times(count, term.lost);
  result.spoiled |= term.overflows();
  return result;
}

Range accumulated(const Range& exact, double additions, DType dtype) {
  // Rounding is monotone, so no sum exceeds that of the largest terms. The error of that one is at most the count of
  // its additions times the roundoff, of its size (Jeannerod and Rump); twice that allows for truncation.
  const Range result = rounded(exact, dtype, 2 * additions * roundoff_of(dtype));
  // A partial sum that overflows says nothing about the whole.
  return result.overflows() ? spoiled(result) : result;
}

}  // namespace trilift::ranges
