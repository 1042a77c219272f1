#pragma once

#include <compare>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace trilift {

/// An exact rational in lowest terms. Cheap to copy: values beyond 64 bits are interned.
class Rational {
 public:
  Rational() = default;
  Rational(std::int64_t value) : numerator_(value) {}
  Rational(int value) : numerator_(value) {}
  Rational(double) = delete;
  Rational(std::int64_t numerator, std::int64_t denominator);
  /// The exact value of a finite double.
  static Rational exactly(double value);
  /// Reads "-12", "3/4", "0.25" or "1e-5".
  static std::optional<Rational> parse(std::string_view text);

  [[nodiscard]] int sign() const;
  [[nodiscard]] bool is_zero() const { return big_ == nullptr && numerator_ == 0; }
  [[nodiscard]] bool is_integer() const;
  [[nodiscard]] std::optional<std::int64_t> to_int() const;
  [[nodiscard]] double to_double() const;
  /// "-12" or "3/4".
  [[nodiscard]] std::string text() const;
  [[nodiscard]] std::size_t hash() const;
  [[nodiscard]] Rational numerator() const;
  [[nodiscard]] Rational denominator() const;
  [[nodiscard]] Rational floor() const;
  [[nodiscard]] Rational ceil() const { return -(-*this).floor(); }
  [[nodiscard]] Rational abs() const { return sign() < 0 ? -*this : *this; }
  [[nodiscard]] Rational pow(std::int64_t exponent) const;
  /// The largest rational of which both are integer multiples.
  static Rational gcd(const Rational& a, const Rational& b);

  friend Rational operator+(const Rational& a, const Rational& b);
  friend Rational operator*(const Rational& a, const Rational& b);
  friend Rational operator/(const Rational& a, const Rational& b);
  friend Rational operator-(const Rational& a) { return a * Rational(-1); }
  friend Rational operator-(const Rational& a, const Rational& b) { return a + -b; }
  friend bool operator==(const Rational& a, const Rational& b) = default;
  friend std::strong_ordering operator<=>(const Rational& a, const Rational& b);

 private:
  struct Big;
  std::int64_t numerator_ = 0;
  std::int64_t denominator_ = 1;
  const Big* big_ = nullptr;
};

}  // namespace trilift
