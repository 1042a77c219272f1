#include "algebra/constants.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <numbers>
#include <optional>

// Each reading of a literal has a cost: roughly, how many equally simple numbers lie in one binade. Divided by the
// number of floats in a binade, that is the chance that the reading fits by coincidence. The cheapest reading wins.

namespace trilift::algebra {
namespace {

struct Format {
  int precision;
  int least_exponent;
  double largest;
  double budget;  ///< The highest cost at which a reading is believed.
  int digits;     ///< Enough to tell any two values apart.
};

Format format_of(DType dtype) {
  switch (dtype) {
    case DType::F16:
      return {11, -24, 65504.0, 32, 5};
    case DType::F8E4M3:
      return {4, -9, 448.0, 0, 9};
    case DType::F8E5M2:
      return {3, -16, 57344.0, 0, 14};
    case DType::BF16:
      return {8, -133, 0x1.FEp127, 8, 4};
    case DType::F32:
      return {24, -149, 0x1.FFFFFEp127, 16384, 9};
    default:
      return {53, -1074, 0x1.FFFFFFFFFFFFFp1023, 1 << 20, 17};
  }
}

double unit_in_last_place(double value, const Format& format) {
  return std::ldexp(1.0, std::max(std::ilogb(value) + 1 - format.precision, format.least_exponent));
}

double rounded(double value, const Format& format) {
  if (value == 0 || !std::isfinite(value)) return value;
  const double unit = unit_in_last_place(value, format);
  const double result = std::nearbyint(value / unit) * unit;
  return std::abs(result) > format.largest ? std::copysign(HUGE_VAL, value) : result;
}

std::string printed(double value, int digits) {
  std::array<char, 40> text{};
  std::snprintf(text.data(), text.size(), "%.*g", digits, value);
  return text.data();
}

struct Ratio {
  Rational value;
  double cost = 0;
  std::string text;
};

/// The first of `value`'s decimal roundings that `fits`.
template <typename Fits>
std::optional<Ratio> decimal_near(double value, int most_digits, const Fits& fits) {
  for (int digits = 1; digits <= most_digits; ++digits) {
    const std::string text = printed(value, digits);
    const double number = std::strtod(text.c_str(), nullptr);
    const auto exact = fits(number) ? Rational::parse(text) : std::nullopt;
    if (exact) return Ratio{*exact, number / std::pow(10.0, std::floor(std::log10(number)) + 1 - digits), text};
  }
  return std::nullopt;
}

/// The first convergent of `value`'s continued fraction that `fits`.
template <typename Fits>
std::optional<Ratio> fraction_near(double value, double budget, const Fits& fits) {
  std::array<double, 2> top = {0, 1};
  std::array<double, 2> bottom = {1, 0};
  for (double rest = value;; rest = 1 / (rest - std::floor(rest))) {
    top = {top[1], std::floor(rest) * top[1] + top[0]};
    bottom = {bottom[1], std::floor(rest) * bottom[1] + bottom[0]};
    const double cost = std::max(top[1], 1.0) * bottom[1];
    if (!std::isfinite(cost) || cost > budget) return std::nullopt;
    if (top[1] == 0 || !fits(top[1] / bottom[1])) continue;
    const Rational fraction(static_cast<std::int64_t>(top[1]), static_cast<std::int64_t>(bottom[1]));
    return Ratio{fraction, cost, fraction.text()};
  }
}

struct Reading {
  Term term;
  double cost = 0;
  std::string text;
};

struct Irrational {
  double value;
  double cost;
  const char* text;
  Term term;
  bool divides = false;  ///< The number is the reciprocal of `term`.
};

const std::vector<Irrational>& irrationals() {
  static const std::vector<Irrational> table = [] {
    using namespace std::numbers;
    const Term two = real(2);
    const Term log_two = apply(Op::Log, {two});
    const Term log_ten = apply(Op::Log, {real(10)});
    const Term root = apply(Op::Sqrt, {two / trilift::pi()});
    const Term cubic = real(Rational(44715, 1000000)) * root;  // The tanh form of GELU, multiplied out.
    const double root_value = sqrt2 * inv_sqrtpi;
    return std::vector<Irrational>{
        {log2e, 8, "log2(e)", log_two, true},
        {ln2, 64, "log(2)", log_two},
        {ln10, 256, "log(10)", log_ten},
        {log10e, 256, "log10(e)", log_ten, true},
        {std::numbers::pi, 64, "pi", trilift::pi()},
        {inv_pi, 64, "1/pi", trilift::pi(), true},
        {e, 256, "e", apply(Op::Exp, {real(1)})},
        {root_value, 128, "sqrt(2/pi)", root},
        {1 / root_value, 256, "sqrt(pi/2)", root, true},
        {inv_sqrtpi, 256, "1/sqrt(pi)", apply(Op::Sqrt, {trilift::pi()}), true},
        {std::log(2 * std::numbers::pi), 1024, "log(2*pi)", apply(Op::Log, {two * trilift::pi()})},
        {root_value * log2e, 1024, "sqrt(2/pi)*log2(e)", root / log_two},
        {0.044715 * root_value, 1024, "0.044715*sqrt(2/pi)", cubic},
        {0.044715 * root_value * log2e, 1024, "0.044715*sqrt(2/pi)*log2(e)", cubic / log_two},
    };
  }();
  return table;
}

/// The search for the cheapest reading of one positive value.
class Search {
 public:
  Search(double value, const Format& format) : value_(value), format_(format) {}

  Reading run() {
    const auto rounds_to_it = [&](double number) { return rounded(number, format_) == value_; };
    const Ratio exact{Rational::exactly(value_), odd_part(), printed(value_, 17)};
    if (exact.value.is_integer() && value_ <= std::ldexp(1.0, format_.precision)) return {real(exact.value)};
    const Ratio decimal = decimal_near(value_, 17, rounds_to_it).value_or(exact);
    best_ = {real(decimal.value), decimal.cost, decimal.text};
    // An exact reading wins a tie, which rounding in the costs must not decide.
    offer({real(exact.value), exact.cost - 0.5, exact.text});
    if (const auto fraction = fraction_near(value_, format_.budget, rounds_to_it)) {
      offer({real(fraction->value), fraction->cost, fraction->text});
    }
    if (format_.precision >= 24) {
      for (const Irrational& irrational : irrationals()) try_multiples(irrational);
      try_roots(false);
      try_roots(true);
    }
    return best_;
  }

 private:
  [[nodiscard]] double odd_part() const {
    double mantissa = value_ / unit_in_last_place(value_, format_);
    while (std::fmod(mantissa, 2) == 0) mantissa /= 2;
    return mantissa;
  }

  void offer(const Reading& reading) {
    if (reading.cost <= format_.budget && reading.cost < best_.cost) best_ = reading;
  }

  /// A product that was computed in floats is rounded more than once; scaling by a power of two is exact.
  [[nodiscard]] bool near(double number, bool is_product) const {
    if (format_.precision == 53) return std::abs(number - value_) <= 4 * unit_in_last_place(value_, format_);
    if (is_product) return std::abs(number - value_) <= unit_in_last_place(value_, format_);
    return rounded(number, format_) == value_;
  }

  void try_multiples(const Irrational& irrational) {
    const auto fits = [&](double factor) {
      return near(factor * irrational.value, factor != std::ldexp(1.0, std::ilogb(factor)));
    };
    const double factor = value_ / irrational.value;
    if (factor < 1e-9 || factor > 1e9) return;
    for (const auto& ratio : {fraction_near(factor, format_.budget, fits), decimal_near(factor, 6, fits)}) {
      if (!ratio) continue;
      const Term scale = real(ratio->value);
      offer({irrational.divides ? scale / irrational.term : scale * irrational.term, ratio->cost * irrational.cost,
             (ratio->value == Rational(1) ? "" : ratio->text + " * ") + irrational.text});
    }
  }

  /// Square roots of small fractions, such as attention's 1/sqrt(128), optionally times log2(e).
  void try_roots(bool base_two) {
    const double scale = base_two ? std::numbers::log2e : 1;
    const auto fits = [&](double square) { return near(std::sqrt(square) * scale, base_two); };
    const auto square = fraction_near(std::pow(value_ / scale, 2), format_.budget, fits);
    if (!square) return;
    // Square factors move outside, so that all multiples of one root share a term.
    const Rational top = square->value.numerator();
    const Rational bottom = square->value.denominator();
    auto radicand = static_cast<std::int64_t>(square->cost);
    Rational outside = 1;
    for (std::int64_t factor = 2; factor * factor <= radicand; ++factor) {
      for (; radicand % (factor * factor) == 0; radicand /= factor * factor) outside = outside * factor;
    }
    if (radicand == 1) return;
    const Term root = apply(Op::Sqrt, {real(radicand)});
    Term term = top < bottom ? real(top / outside) / root : real(outside / bottom) * root;
    std::string text = top == Rational(1) ? "1/sqrt(" + bottom.text() + ")" : "sqrt(" + square->text + ")";
    if (base_two) {
      term = term / apply(Op::Log, {real(2)});
      text += " * log2(e)";
    }
    // Only the roots of integers, and their reciprocals, are common with a large radicand.
    const bool is_whole = top == Rational(1) || bottom == Rational(1);
    offer({term, square->cost * (is_whole ? 4 : 64) * (base_two ? 4 : 1), text});
  }

  double value_;
  Format format_;
  Reading best_;
};

std::vector<std::string>& sentences() {
  static std::vector<std::string> recovered;
  return recovered;
}

/// For a value that nothing simple explains in its own type. Python's `1 / (rows * columns)` is still plain in the
/// double that it was rounded from.
std::optional<Reading> as_long_fraction(double unrounded) {
  constexpr double kBudget = 0x1p36;
  const double slack = 2 * unit_in_last_place(unrounded, format_of(DType::F64));
  const auto fraction =
      fraction_near(unrounded, kBudget, [&](double number) { return std::abs(number - unrounded) <= slack; });
  if (!fraction) return std::nullopt;
  return Reading{real(fraction->value), fraction->cost, fraction->text};
}

/// A value keeps its first reading, so a kernel's literal agrees with the double that PyTorch is given for it.
Term recover_positive(double unrounded, DType dtype) {
  static std::map<std::pair<double, DType>, Term> known;
  const Format format = format_of(dtype);
  const double value = rounded(unrounded, format);
  Term& term = known[{value, dtype}];
  if (!term.is_null()) return term;
  Reading reading = Search(value, format).run();
  const bool is_double = rounded(unrounded, format_of(DType::F32)) != unrounded;
  if (reading.cost > format.budget && format.precision >= 24 && is_double) {
    reading = as_long_fraction(unrounded).value_or(reading);
  }
  const std::string literal = printed(value, format.digits);
  const std::string sentence = literal + " is " + reading.text;
  if (!reading.term.is_number(Rational::exactly(value)) && literal != reading.text &&
      std::ranges::find(sentences(), sentence) == sentences().end()) {
    sentences().push_back(sentence);
  }
  return term = reading.term;
}

}  // namespace

Term recover_constant(double value, DType dtype) {
  const double held = rounded(value, format_of(dtype));
  if (std::isnan(held)) return not_a_number();
  if (std::isinf(held)) return held > 0 ? infinity() : negative_infinity();
  if (held == 0) return real(0);
  return value > 0 ? recover_positive(value, dtype) : -recover_positive(-value, dtype);
}

std::vector<std::string> recovered_constants() { return sentences(); }

}  // namespace trilift::algebra
