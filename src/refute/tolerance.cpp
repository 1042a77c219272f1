#include "refute/tolerance.h"

#include <cmath>
#include <sstream>

namespace trilift::refute {
namespace {

bool identical(double a, double b) { return a == b || (std::isnan(a) && std::isnan(b)); }

}  // namespace

double margin_of(double got, double expected, DType dtype) {
  if (identical(got, expected)) return 0;
  if (!is_float(dtype) || !std::isfinite(got) || !std::isfinite(expected)) return HUGE_VAL;
  const double relative = bit_width(dtype) == 16 ? 3e-2 : 1e-4;
  return std::abs(got - expected) / (relative * (0.1 + std::abs(expected)));
}

bool is_steady(double value, double other, double difference) {
  if (!std::isfinite(value) || !std::isfinite(other)) return identical(value, other);
  return !std::isfinite(difference) || std::abs(value - other) <= std::abs(difference) / 8;
}

std::string number_text(double value) {
  if (std::isnan(value)) return "NaN";
  if (value == std::round(value) && std::abs(value) < 1e15) return std::to_string(static_cast<long long>(value));
  std::ostringstream text;
  text << value;
  return text.str();
}

}  // namespace trilift::refute
