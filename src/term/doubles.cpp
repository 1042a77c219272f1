#include <algorithm>
#include <cmath>

#include "term/evaluate.h"
#include "term/functions.h"

namespace trilift {
namespace {

/// The exponent of the gap between the type's values around a finite number other than 0.
int last_place_of(DType dtype, double value) {
  return std::max(std::ilogb(value), least_exponent_of(dtype)) + 1 - precision_of(dtype);
}

}  // namespace

double apply_real(Op op, double a, double b) { return apply_signed(op, a == 0 ? 0 : a, b == 0 ? 0 : b); }

double apply_signed(Op op, double a, double b) {
  switch (op) {
    case Op::Add:
      return add_reals(a, b);
    case Op::Sub:
      return add_reals(a, -b);
    case Op::Mul:
      return a * b;
    case Op::Div:
      return a / b;
    case Op::Neg:
      return -a;
    case Op::Pow:
      return std::pow(a, b);
    case Op::Min:
      return std::isnan(b) ? b : std::min(a, b);
    case Op::Max:
      return std::isnan(b) ? b : std::max(a, b);
    case Op::MinNum:
      return std::isnan(a) ? b : std::min(a, b);
    case Op::MaxNum:
      return std::isnan(a) ? b : std::max(a, b);
    default:
      return function_of(op).evaluate(a);
  }
}

Mark mark_after(Op op, double result, const Number& a, const Number& b) {
  const auto inherited = [&](const Number& operand) {
    const bool replaced = std::isfinite(result) || (is_extremum(op) && std::isinf(result) && result != operand.real);
    return replaced ? unless_divided(operand.mark) : operand.mark;
  };
  return std::max(inherited(a), inherited(b));
}

bool divides_by_zero(Op op, double a, double b) {
  if (is_function(op)) return function_of(op).divides && std::isfinite(a) && std::isinf(apply_real(op, a));
  return (op == Op::Div && b == 0) || (op == Op::Pow && a == 0 && b < 0);
}

bool compare_reals(Op op, double a, double b) {
  if (a == b || add_reals(a, -b) == 0) return op != Op::Less;
  return op != Op::Equal && a < b;
}

double floor_real(double a) {
  const double nearest = std::round(a);
  return add_reals(a, -nearest) == 0 ? nearest : std::floor(a);
}

double round_to(DType dtype, double value) {
  if (dtype == DType::F64 || !std::isfinite(value) || value == 0) return value;
  if (const int direction = std::fegetround(); direction != FE_TONEAREST) {
    // Directed rounding is a test of the doubles, and leaves the user's types as they are.
    std::fesetround(FE_TONEAREST);
    const volatile double operand = value;
    const volatile double nearest = round_to(dtype, operand);
    std::fesetround(direction);
    return nearest;
  }
  if (dtype == DType::F32) return static_cast<float>(value);
  const int last_place = last_place_of(dtype, value);
  const double rounded = std::ldexp(std::nearbyint(std::ldexp(value, -last_place)), last_place);
  return std::abs(rounded) > largest_of(dtype) ? std::copysign(HUGE_VAL, value) : rounded;
}

double saturate_to(DType dtype, double value) {
  if (std::isnan(value) || value == 0) return value;
  value = std::clamp(value, -largest_of(dtype), largest_of(dtype));
  const int half_place = last_place_of(dtype, value) - 1;
  const double halves = std::ldexp(value, -half_place);
  const bool is_whole = add_reals(halves, -std::round(halves)) == 0;
  return round_to(dtype, is_whole ? std::ldexp(std::round(halves), half_place) : value);
}

}  // namespace trilift
