#include "term/bits.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "term/primitives.h"

namespace trilift {
namespace {

constexpr std::int64_t kSmallCoefficient = 1 << 16;

Term two_to(std::int64_t exponent) { return integer(Rational(2).pow(exponent)); }

template <typename Shift>
Term shifted(Term amount, DType dtype, const Shift& by_factor) {
  const Term usual = by_factor(power_of_two(amount));
  if (bit_width(dtype) - 1 <= kLargestExponent) return usual;
  return ite(amount <= kLargestExponent, usual, by_factor(two_to(kLargestExponent + 1)));
}

}  // namespace

Polynomial congruent(const Polynomial& value, const Rational& modulus) {
  Polynomial result;
  for (Polynomial::Monomial monomial : value.monomials()) {
    Rational& coefficient = monomial.coefficient;
    coefficient = coefficient - (coefficient / modulus).floor() * modulus;
    if (const Rational below = modulus - coefficient;
        below <= coefficient && (below <= kSmallCoefficient || !coefficient.to_int()))
      coefficient = -below;
    if (!coefficient.is_zero()) result = result + Polynomial(std::vector{monomial});
  }
  return result;
}

Term congruent(Term value, DType dtype) {
  const Polynomial reduced = congruent(polynomial_of(value), values_in(dtype).value());
  // The constant is signed, so that 64 bits hold it.
  const Term constant = integer(reduced.constant());
  return reduced.term() - constant + wrapped(constant, dtype, Reading::Signed);
}

Term wrapped(Term value, DType dtype, Reading reading) {
  const Term least = reading == Reading::Signed ? -two_to(bit_width(dtype) - 1) : Term(0);
  return floor_mod(value - least, values_in(dtype)) + least;
}

Term reinterpreted(Term value, DType from, DType to) {
  if (from == to) return value;
  const Term bits = is_float(from) ? bits_of(from, value) : value;
  return is_float(to) ? from_bits(to, bits) : bits;
}

Number reinterpreted(const Number& value, DType from, DType to) {
  if (from == to) return value;
  Number bits = value;
  // A NaN has many encodings.
  if (is_float(from))
    bits = {0, bits_of(from, value.real),
            std::max(unless_divided(value.mark), std::isnan(value.real) ? mark_of(Reason::Unspecified) : 0)};
  return is_float(to) ? Number{from_bits(to, bits.integer), 0, bits.mark} : bits;
}

std::optional<Term> field_of(Term value, std::int64_t mask) {
  if (mask == 0) return Term(0);
  const auto bits = static_cast<std::uint64_t>(mask);
  const int first = std::countr_zero(bits);
  const int count = std::popcount(bits);
  if (std::countr_one(bits >> static_cast<unsigned>(first)) != count || first > kLargestExponent) return std::nullopt;
  if (mask > 0 && first + count > kLargestExponent) return std::nullopt;
  const Term upper = floor_div(value, two_to(first));
  return (mask < 0 ? upper : floor_mod(upper, two_to(count))) * two_to(first);
}

Term shifted_right(Term value, Term amount, DType dtype) {
  return shifted(amount, dtype, [value](Term factor) { return floor_div(value, factor); });
}

Term shifted_left(Term value, Term amount, DType dtype) {
  return shifted(amount, dtype, [value](Term factor) { return value * factor; });
}

}  // namespace trilift
