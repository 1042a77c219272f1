#include <algorithm>
#include <cmath>

#include "term/errors.h"
#include "term/evaluate.h"

namespace trilift {
namespace {

/// Terms have one zero, so `1 / -0` must not be -inf.
double quotient(double a, double b) { return a / (b == 0 ? 0 : b); }

}  // namespace

double apply_real(Op op, double a, double b) {
  switch (op) {
    case Op::Add:
      return add_reals(a, b);
    case Op::Sub:
      return add_reals(a, -b);
    case Op::Mul:
      return a * b;
    case Op::Div:
      return quotient(a, b);
    case Op::Neg:
      return -a;
    case Op::Pow:
      return std::pow(a == 0 ? 0 : a, b);
    case Op::Min:
      return std::isnan(b) ? b : std::min(a, b);
    case Op::Max:
      return std::isnan(b) ? b : std::max(a, b);
    case Op::MinNum:
      return std::isnan(a) ? b : std::min(a, b);
    case Op::MaxNum:
      return std::isnan(a) ? b : std::max(a, b);
    case Op::Abs:
      return std::abs(a);
    case Op::Exp:
      return std::exp(a);
    case Op::Exp2:
      return std::exp2(a);
    case Op::Log:
      return std::log(a);
    case Op::Log2:
      return std::log2(a);
    case Op::Sqrt:
      return std::sqrt(a);
    case Op::Rsqrt:
      return quotient(1, std::sqrt(a));
    case Op::Sin:
      return std::sin(a);
    case Op::Cos:
      return std::cos(a);
    case Op::Tan:
      return std::tan(a);
    case Op::Asin:
      return std::asin(a);
    case Op::Acos:
      return std::acos(a);
    case Op::Atan:
      return std::atan(a);
    case Op::Sinh:
      return std::sinh(a);
    case Op::Cosh:
      return std::cosh(a);
    case Op::Tanh:
      return std::tanh(a);
    case Op::Sigmoid:
      return 1 / (1 + std::exp(-a));
    case Op::Erf:
      return std::erf(a);
    default:
      throw InternalError(std::string(info(op).name) + " is no operator on reals");
  }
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
  if (dtype == DType::F32) return static_cast<float>(value);
  const bool half = dtype == DType::F16;
  const int last_place = std::max(std::ilogb(value), half ? -14 : -126) - (half ? 10 : 7);
  const double rounded = std::ldexp(std::nearbyint(std::ldexp(value, -last_place)), last_place);
  return std::abs(rounded) >= std::ldexp(1.0, half ? 16 : 128) ? std::copysign(HUGE_VAL, value) : rounded;
}

}  // namespace trilift
