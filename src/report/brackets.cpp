// The printer's rules of precedence: how printed pieces combine, and when one needs brackets.

#include <algorithm>

#include "report/printer.h"

namespace trilift::report {

Printer::Piece Printer::number(const Rational& value) const {
  if (value.sign() < 0) return negated(number(-value));
  // Up to the modulus of 64-bit arithmetic.
  if (value.is_integer() && value <= Rational(2).pow(64)) return {notation_.number(value.text())};
  const std::string digits = shortest_digits(value.to_double());
  if (!value.is_integer() && Rational::parse(digits) != value && value.denominator() <= Rational(1'000'000)) {
    return divided(number(value.numerator()), number(value.denominator()), true);
  }
  return {notation_.number(digits)};
}

Printer::Piece Printer::grouped(const Piece& piece) const { return {fill(notation_.group, {piece.text})}; }

Printer::Piece Printer::operand(const Piece& piece, Level level) const {
  return piece.level < level ? grouped(piece) : piece;
}

Printer::Piece Printer::added(const Piece& a, const Piece& b, bool subtract) const {
  const Piece left = a.tail == Tail::Other ? grouped(a) : operand(a, Level::Sum);
  const Piece right = b.negative ? grouped(b) : operand(b, subtract ? Level::Quotient : Level::Sum);
  const std::string_view sign = subtract ? notation_.minus : notation_.plus;
  return {left.text + std::string(sign) + right.text, Level::Sum, right.tail, left.negative};
}

Printer::Piece Printer::multiplied(const Piece& a, const Piece& b) const {
  const Piece left = a.tail == Tail::Closed ? operand(a, Level::Product) : grouped(a);
  const Piece right = b.negative ? grouped(b) : operand(b, Level::Product);
  return {left.text + std::string(notation_.times) + right.text, Level::Product, right.tail, left.negative};
}

Printer::Piece Printer::divided(const Piece& a, const Piece& b, bool tight) const {
  const std::string_view pattern = tight ? notation_.tight_quotient : notation_.quotient;
  if (notation_.stacked) return {fill(pattern, {a.text, b.text}), Level::Product};
  // A divisor after a sum reads the same whether or not it is taken to be inside.
  const Piece left = a.tail == Tail::Other ? grouped(a) : operand(a, Level::Product);
  const Piece right = operand(b, Level::Power);
  return {fill(pattern, {left.text, right.text}), Level::Quotient, right.tail, left.negative};
}

Printer::Piece Printer::floor_divided(const Piece& a, const Piece& b) const {
  if (notation_.stacked) return {fill(notation_.floor_quotient, {a.text, b.text})};
  return {fill(notation_.floor_quotient, {operand(a, Level::Atom).text, operand(b, Level::Atom).text}),
          Level::Quotient};
}

Printer::Piece Printer::negated(const Piece& a) const {
  const Piece inner = a.negative ? grouped(a) : operand(a, Level::Product);
  return {std::string(notation_.negation) + inner.text, std::min(inner.level, Level::Product), inner.tail, true};
}

Printer::Piece Printer::raised(const Piece& base, const Piece& exponent) const {
  const std::string left = operand(base, Level::Atom).text;
  if (const std::string high = notation_.superscript(exponent.text); !high.empty()) return {left + high, Level::Power};
  const Piece right = notation_.stacked ? exponent : operand(exponent, Level::Atom);
  return {fill(notation_.power, {left, right.text}), Level::Power};
}

}  // namespace trilift::report
