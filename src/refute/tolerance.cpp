#include "refute/tolerance.h"

#include <cmath>
#include <sstream>

namespace trilift::refute {
namespace {

/// What tests usually allow, relative to the expected value, for types of 16 bits and for wider ones.
constexpr double kShortTolerance = 3e-2;
constexpr double kTolerance = 1e-4;
/// Below this size the tolerance stops shrinking, as a test's absolute one does.
constexpr double kSmallValue = 0.1;

bool identical(double a, double b) { return a == b || (std::isnan(a) && std::isnan(b)); }

}  // namespace

double margin_of(double got, double expected, DType dtype) {
  if (identical(got, expected)) return 0;
  if (!is_float(dtype) || !std::isfinite(got) || !std::isfinite(expected)) return HUGE_VAL;
  const double relative = bit_width(dtype) == 16 ? kShortTolerance : kTolerance;
  return std::abs(got - expected) / (relative * (kSmallValue + std::abs(expected)));
}

std::string number_text(double value) {
  if (std::isnan(value)) return "NaN";
  // Below this, a double holds every integer.
  constexpr double kLargestWhole = 1e15;
  if (value == std::round(value) && std::abs(value) < kLargestWhole)
    return std::to_string(static_cast<long long>(value));
  std::ostringstream text;
  text << value;
  return text.str();
}

}  // namespace trilift::refute
