// Prints terms over a capture's symbols as Python.

#include <algorithm>
#include <array>
#include <charconv>

#include "program/domain.h"
#include "term/polynomial.h"

namespace trilift::program {
namespace {

/// Python's levels of precedence, loosest first.
enum class Level : std::uint8_t { Conditional, Or, And, Comparison, Sum, Product, Sign, Atom };

struct Text {
  std::string text;
  Level level = Level::Atom;

  [[nodiscard]] std::string at(Level least) const { return level < least ? "(" + text + ")" : text; }
};

Text print(Term term);

Text joined(const Terms& terms, const std::string& separator, Level level, Level operands) {
  std::string text;
  for (const Term term : terms) text += (text.empty() ? "" : separator) + print(term).at(operands);
  return {text, level};
}

Text infix(Term a, const std::string& op, Term b, Level level) {
  const auto tighter = static_cast<Level>(static_cast<int>(level) + 1);
  return {print(a).at(level == Level::Comparison ? tighter : level) + op + print(b).at(tighter), level};
}

Text number(const Rational& value) {
  if (value.is_integer()) return {value.text(), value.sign() < 0 ? Level::Sign : Level::Atom};
  std::array<char, 32> digits{};
  const std::string decimal(digits.data(), std::to_chars(digits.begin(), digits.end(), value.to_double()).ptr);
  return Rational::parse(decimal) == value ? Text{decimal, Level::Sign} : Text{value.text(), Level::Product};
}

/// The polynomial as `a % b`, perhaps negated, plus a rest with fewer terms.
struct Remainder {
  Term quotient;
  int sign;
  Term rest;
};

std::optional<Remainder> find_remainder(Term term) {
  for (const Term atom : polynomial_of(term).atoms()) {
    if (!atom.is(Op::FloorDiv)) continue;
    for (const int sign : {1, -1}) {
      const Term rest = term - sign * (atom[0] - atom[1] * atom);
      if (polynomial_of(rest).degree_in(atom) == 0 &&
          polynomial_of(rest).monomials().size() + 1 < polynomial_of(term).monomials().size()) {
        return Remainder{atom, sign, rest};
      }
    }
  }
  return std::nullopt;
}

Text remainder_text(Term quotient) { return infix(quotient[0], " % ", quotient[1], Level::Product); }

Text monomial(const Polynomial::Monomial& term) {
  const Rational size = term.coefficient.abs();
  if (term.atoms.empty()) return number(size);
  const Terms factors(term.atoms.rbegin(), term.atoms.rend());
  if (size == Rational(1) && factors.size() == 1) return print(factors[0]);
  return {(size == Rational(1) ? "" : size.text() + "*") + joined(factors, "*", Level::Product, Level::Sign).text,
          Level::Product};
}

Text polynomial(Term term) {
  if (const auto found = find_remainder(term)) {
    if (found->rest.is_number(0) && found->sign > 0) return remainder_text(found->quotient);
    return {
        print(found->rest).at(Level::Sum) + (found->sign > 0 ? " + " : " - ") + remainder_text(found->quotient).text,
        Level::Sum};
  }
  auto monomials = polynomial_of(term).monomials();
  if (monomials.size() == 1 && monomials[0].coefficient.sign() > 0) return monomial(monomials[0]);
  std::ranges::stable_partition(monomials, [](const auto& next) { return next.coefficient.sign() > 0; });
  std::string text;
  for (const auto& next : monomials) {
    const bool negative = next.coefficient.sign() < 0;
    if (text.empty()) {
      text = negative ? "-" + monomial(next).at(Level::Sign) : monomial(next).at(Level::Sum);
    } else {
      text += (negative ? " - " : " + ") + monomial(next).at(Level::Product);
    }
  }
  return {text, Level::Sum};
}

/// `value op 0`, where `mirrored` is `op` with its sides exchanged.
Text against_zero(Term value, const std::string& op, const std::string& mirrored) {
  const auto compare = [](Term a, const std::string& relation, Term b) {
    return infix(a, " " + relation + " ", b, Level::Comparison);
  };
  if (value.is(Op::Neg)) return compare(value[0], mirrored, 0);
  if (value.is(Op::Sub))
    return value[0].is_number() ? compare(value[1], mirrored, value[0]) : compare(value[0], op, value[1]);
  if (value.sort() == Sort::Real) return compare(value, op, 0);
  if (const auto found = find_remainder(value)) {
    const std::string relation = found->sign > 0 ? op : mirrored;
    return {
        remainder_text(found->quotient).text + " " + relation + " " + print(-found->sign * found->rest).at(Level::Sum),
        Level::Comparison};
  }
  Polynomial positive;
  for (const auto& next : polynomial_of(value).monomials()) {
    if (next.coefficient.sign() > 0 && !next.atoms.empty()) positive = positive + Polynomial({next});
  }
  const Term constant = integer(polynomial_of(value).constant());
  const Term left = positive.term();
  if (left.is_number(0)) return compare(constant - value, mirrored, constant);
  const Term right = left - value;
  if (op == ">=" && constant.is_number(-1) && !right.is_number()) return compare(right - 1, "<", left);
  return right.is_number() ? compare(left, op, right) : compare(right + constant, mirrored, left + constant);
}

Text negation(Term term) {
  if (term.is(Op::Zero)) return against_zero(term[0], "!=", "!=");
  if (term.is(Op::NonNegative)) return against_zero(term[0], "<", ">");
  return {"not " + print(term).at(Level::Atom), Level::And};
}

Text print(Term term) {
  switch (term.op()) {
    case Op::Number:
      return number(term.value());
    case Op::True:
    case Op::False:
      return {term.is_true() ? "True" : "False"};
    case Op::Variable:
      return {term.name()};
    case Op::Polynomial:
      return polynomial(term);
    case Op::FloorDiv:
      return infix(term[0], " // ", term[1], Level::Product);
    case Op::Floor:
      return infix(term[0], " // ", 1, Level::Product);
    case Op::NonNegative:
      return against_zero(term[0], ">=", "<=");
    case Op::Zero:
      return against_zero(term[0], "==", "==");
    case Op::Less:
      return infix(term[0], " < ", term[1], Level::Comparison);
    case Op::LessEqual:
      return infix(term[0], " <= ", term[1], Level::Comparison);
    case Op::Equal:
      return infix(term[0], " == ", term[1], Level::Comparison);
    case Op::Not:
      return negation(term[0]);
    case Op::And:
      return joined(term.args(), " and ", Level::And, Level::And);
    case Op::Or:
      return joined(term.args(), " or ", Level::Or, Level::Comparison);
    case Op::Ite:
      return {print(term[1]).at(Level::Or) + " if " + print(term[0]).at(Level::Or) + " else " + print(term[2]).text,
              Level::Conditional};
    case Op::ToReal:
      return print(term[0]);
    case Op::Add:
    case Op::Sub:
      return infix(term[0], term.is(Op::Add) ? " + " : " - ", term[1], Level::Sum);
    case Op::Mul:
    case Op::Div:
      return infix(term[0], term.is(Op::Mul) ? "*" : " / ", term[1], Level::Product);
    case Op::Neg:
      return {"-" + print(term[0]).at(Level::Atom), Level::Sign};
    case Op::Pow:
      return joined(term.args(), "**", Level::Sign, Level::Atom);
    case Op::Sqrt:
      return {print(term[0]).at(Level::Atom) + "**0.5", Level::Sign};
    default:
      if (term.args().empty()) return {to_string(term)};
      return {std::string(info(term.op()).name) + "(" + joined(term.args(), ", ", Level::Atom, Level::Or).text + ")"};
  }
}

}  // namespace

std::string python_text(Term term) { return print(term).text; }

}  // namespace trilift::program
