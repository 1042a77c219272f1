#include "term/rational.h"

#include <boost/multiprecision/cpp_int.hpp>
#include <cctype>
#include <cfenv>
#include <charconv>
#include <cmath>
#include <limits>
#include <numeric>
#include <set>

#include "term/errors.h"

namespace trilift {

namespace {

namespace mp = boost::multiprecision;
using Integer = mp::number<mp::cpp_int_backend<>, mp::et_off>;

constexpr std::int64_t kLargest = std::numeric_limits<std::int64_t>::max();
constexpr int kLargestDecimalExponent = 5000;
constexpr unsigned kMostBits = 1U << 16U;

}  // namespace

struct Rational::Big {
  Integer numerator;
  Integer denominator;

  friend bool operator<(const Big& a, const Big& b) {
    return a.numerator != b.numerator ? a.numerator < b.numerator : a.denominator < b.denominator;
  }

  static Big of(const Rational& value) {
    return value.big_ != nullptr ? *value.big_ : Big{value.numerator_, value.denominator_};
  }

  static Rational reduced(Integer numerator, Integer denominator) {
    if (denominator == 0) throw InternalError("division of a rational by zero");
    if (mp::msb(Integer(mp::abs(numerator) | mp::abs(denominator))) >= kMostBits) {
      throw Exhausted("a number has more than " + std::to_string(kMostBits) + " bits");
    }
    if (denominator != 1) {
      const Integer common = mp::gcd(numerator, denominator) * denominator.sign();
      numerator /= common;
      denominator /= common;
    }
    Rational result;
    if (numerator <= kLargest && numerator >= -kLargest - 1 && denominator <= kLargest) {
      result.numerator_ = numerator.convert_to<std::int64_t>();
      result.denominator_ = denominator.convert_to<std::int64_t>();
    } else {
      static std::set<Big> interned;
      result.big_ = &*interned.insert({numerator, denominator}).first;
    }
    return result;
  }

  static bool is_small_integer(const Rational& value) { return value.big_ == nullptr && value.denominator_ == 1; }
  /// Small enough that sums of cross products fit in 64 bits.
  static bool is_tiny(const Rational& value) {
    constexpr std::int64_t kLimit = std::int64_t{1} << 30;
    return value.big_ == nullptr && value.numerator_ < kLimit && value.numerator_ > -kLimit &&
           value.denominator_ < kLimit;
  }
};

Rational::Rational(std::int64_t numerator, std::int64_t denominator) {
  if (denominator <= 0 || numerator < -kLargest) {
    *this = Big::reduced(numerator, denominator);
    return;
  }
  const std::int64_t common = std::gcd(numerator, denominator);
  numerator_ = numerator / common;
  denominator_ = denominator / common;
}

Rational Rational::exactly(double value) {
  if (!std::isfinite(value)) throw InternalError("a rational cannot be infinite");
  constexpr int kDigits = std::numeric_limits<double>::digits;
  int exponent = 0;
  const Integer mantissa = static_cast<std::int64_t>(std::ldexp(std::frexp(value, &exponent), kDigits));
  exponent -= kDigits;
  const Integer scale = Integer(1) << std::abs(exponent);
  return exponent >= 0 ? Big::reduced(mantissa * scale, 1) : Big::reduced(mantissa, scale);
}

std::optional<Rational> Rational::parse(std::string_view text) {
  if (const auto slash = text.find('/'); slash != std::string_view::npos) {
    if (text.find('/', slash + 1) != std::string_view::npos) return std::nullopt;
    const auto above = parse(text.substr(0, slash));
    const auto below = parse(text.substr(slash + 1));
    if (!above || !below || below->is_zero()) return std::nullopt;
    return *above / *below;
  }
  int exponent = 0;
  if (const auto mark = text.find_first_of("eE"); mark != std::string_view::npos) {
    std::string_view digits = text.substr(mark + 1);
    if (digits.starts_with('+')) digits.remove_prefix(1);
    const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), exponent);
    if (error != std::errc() || end != digits.data() + digits.size()) return std::nullopt;
    if (exponent > kLargestDecimalExponent || exponent < -kLargestDecimalExponent) return std::nullopt;
    text = text.substr(0, mark);
  }
  const bool negative = text.starts_with('-');
  if (negative || text.starts_with('+')) text.remove_prefix(1);
  Integer mantissa = 0;
  bool after_point = false;
  bool has_digit = false;
  for (const char c : text) {
    if (c == '.' && !after_point) {
      after_point = true;
    } else if (std::isdigit(static_cast<unsigned char>(c)) != 0) {
      mantissa = mantissa * 10 + (c - '0');
      exponent -= after_point ? 1 : 0;
      has_digit = true;
    } else {
      return std::nullopt;
    }
  }
  if (!has_digit) return std::nullopt;
  return Big::reduced(negative ? -mantissa : mantissa, 1) * Rational(10).pow(exponent);
}

int Rational::sign() const {
  if (big_ != nullptr) return big_->numerator.sign();
  return static_cast<int>(numerator_ > 0) - static_cast<int>(numerator_ < 0);
}

bool Rational::is_integer() const { return big_ != nullptr ? big_->denominator == 1 : denominator_ == 1; }

std::optional<std::int64_t> Rational::to_int() const {
  if (!Big::is_small_integer(*this)) return std::nullopt;
  return numerator_;
}

double Rational::to_double() const {
  constexpr std::int64_t kExact = std::int64_t{1} << std::numeric_limits<double>::digits;
  if (big_ == nullptr && numerator_ <= kExact && numerator_ >= -kExact && denominator_ <= kExact) {
    if (denominator_ == 1) return static_cast<double>(numerator_);
    // The nearest in any rounding mode, so that a constant stays tied with an input of the same value.
    const int mode = std::fegetround();
    if (mode != FE_TONEAREST) std::fesetround(FE_TONEAREST);
    const volatile auto numerator = static_cast<double>(numerator_);
    const volatile double quotient = numerator / static_cast<double>(denominator_);
    if (mode != FE_TONEAREST) std::fesetround(mode);
    return quotient;
  }
  // A 62-bit quotient whose last bit records any remainder rounds as the exact value does.
  auto [above, below] = Big::of(*this);
  above = mp::abs(above);
  const int shift = 61 - (static_cast<int>(mp::msb(above | 1)) - static_cast<int>(mp::msb(below)));
  (shift >= 0 ? above : below) <<= std::abs(shift);
  const auto quotient = Integer(above / below).convert_to<std::int64_t>() | (above % below != 0 ? 1 : 0);
  return sign() * std::ldexp(static_cast<double>(quotient), -shift);
}

std::string Rational::text() const {
  const Big value = Big::of(*this);
  return value.denominator == 1 ? value.numerator.str() : value.numerator.str() + "/" + value.denominator.str();
}

std::size_t Rational::hash() const {
  if (big_ != nullptr) return std::hash<const void*>()(big_);
  return (static_cast<std::size_t>(numerator_) * 1000003U) + static_cast<std::size_t>(denominator_);
}

Rational Rational::numerator() const { return big_ != nullptr ? Big::reduced(big_->numerator, 1) : numerator_; }

Rational Rational::denominator() const { return big_ != nullptr ? Big::reduced(big_->denominator, 1) : denominator_; }

Rational Rational::floor() const {
  if (is_integer()) return *this;
  const int adjustment = sign() < 0 ? 1 : 0;
  if (big_ == nullptr) return (numerator_ / denominator_) - adjustment;
  return Big::reduced((big_->numerator / big_->denominator) - adjustment, 1);
}

Rational Rational::pow(std::int64_t exponent) const {
  if (exponent < 0) return Rational(1) / pow(-exponent);
  if (exponent == 0) return 1;
  const Rational half = pow(exponent / 2);
  return exponent % 2 == 0 ? half * half : half * half * *this;
}

Rational Rational::gcd(const Rational& a, const Rational& b) {
  if (Big::is_small_integer(a) && Big::is_small_integer(b) && a.numerator_ >= -kLargest && b.numerator_ >= -kLargest) {
    return std::gcd(a.numerator_, b.numerator_);
  }
  if (Big::is_tiny(a) && Big::is_tiny(b))
    return {std::gcd(a.numerator_, b.numerator_), std::lcm(a.denominator_, b.denominator_)};
  const Big x = Big::of(a);
  const Big y = Big::of(b);
  return Big::reduced(mp::gcd(x.numerator * y.denominator, y.numerator * x.denominator), x.denominator * y.denominator);
}

Rational operator+(const Rational& a, const Rational& b) {
  using Big = Rational::Big;
  std::int64_t sum = 0;
  if (Big::is_small_integer(a) && Big::is_small_integer(b) &&
      !__builtin_add_overflow(a.numerator_, b.numerator_, &sum)) {
    return sum;
  }
  if (Big::is_tiny(a) && Big::is_tiny(b)) {
    return {(a.numerator_ * b.denominator_) + (b.numerator_ * a.denominator_), a.denominator_ * b.denominator_};
  }
  const Big x = Big::of(a);
  const Big y = Big::of(b);
  return Big::reduced((x.numerator * y.denominator) + (y.numerator * x.denominator), x.denominator * y.denominator);
}

Rational operator*(const Rational& a, const Rational& b) {
  using Big = Rational::Big;
  std::int64_t above = 0;
  std::int64_t below = 0;
  if (a.big_ == nullptr && b.big_ == nullptr && !__builtin_mul_overflow(a.numerator_, b.numerator_, &above) &&
      !__builtin_mul_overflow(a.denominator_, b.denominator_, &below)) {
    return below == 1 ? Rational(above) : Rational(above, below);
  }
  const Big x = Big::of(a);
  const Big y = Big::of(b);
  return Big::reduced(x.numerator * y.numerator, x.denominator * y.denominator);
}

Rational operator/(const Rational& a, const Rational& b) {
  using Big = Rational::Big;
  if (b == Rational(1)) return a;
  if (b.big_ == nullptr && b.numerator_ != 0 && b.numerator_ >= -kLargest) {
    return a * Rational(b.denominator_ * b.sign(), b.numerator_ * b.sign());
  }
  const Big x = Big::of(a);
  const Big y = Big::of(b);
  return Big::reduced(x.numerator * y.denominator, x.denominator * y.numerator);
}

std::strong_ordering operator<=>(const Rational& a, const Rational& b) {
  using Big = Rational::Big;
  if (Big::is_small_integer(a) && Big::is_small_integer(b)) return a.numerator_ <=> b.numerator_;
  if (Big::is_tiny(a) && Big::is_tiny(b)) return a.numerator_ * b.denominator_ <=> b.numerator_ * a.denominator_;
  const Big x = Big::of(a);
  const Big y = Big::of(b);
  return Integer(x.numerator * y.denominator).compare(Integer(y.numerator * x.denominator)) <=> 0;
}

}  // namespace trilift
