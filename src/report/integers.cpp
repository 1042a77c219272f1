#include "report/integers.h"

#include <algorithm>
#include <utility>

#include "term/polynomial.h"

namespace trilift::report {
namespace {

constexpr std::int64_t kLargeDivisor = 1 << 30;

std::size_t length(const Polynomial& polynomial) { return polynomial.monomials().size(); }

PrintedFactor factor_of(Term atom) {
  if (atom.is(Op::FloorDiv)) {
    const Term dividend = atom[0] - atom[1] + 1;
    if (length(polynomial_of(dividend)) < length(polynomial_of(atom[0])) && !dividend.is_number()) {
      return {PrintedFactor::Kind::Ceiling, dividend, atom[1]};
    }
  }
  return {PrintedFactor::Kind::Atom, atom, {}};
}

void append(std::vector<Summand>& summands, const Polynomial& polynomial,
            const std::vector<PrintedFactor>& common = {}) {
  for (const Polynomial::Monomial& monomial : polynomial.monomials()) {
    Summand summand{monomial.coefficient, common};
    for (const Term atom : monomial.atoms) summand.factors.push_back(factor_of(atom));
    summands.push_back(std::move(summand));
  }
}

/// Moves a multiple of `a % b` from `rest` to `summands`, for the quotient `a // b`, if that shortens the sum.
void extract_remainder(Term quotient, Polynomial& rest, std::vector<Summand>& summands) {
  if (rest.degree_in(quotient) != 1) return;
  const auto [coefficient, others] = rest.separate(quotient);
  const Polynomial& divisor = polynomial_of(quotient[1]);
  const Polynomial multiple = (Polynomial() - coefficient).divide(divisor).first;
  if (multiple.is_zero()) return;
  const Polynomial shorter = rest - multiple * (polynomial_of(quotient[0]) - divisor * polynomial_of(quotient));
  // A signed integer that wraps gains a constant as a remainder, and is still easier to read.
  const std::size_t allowance = quotient[1].is_number() && quotient[1].value() > kLargeDivisor ? 1 : 0;
  if (length(shorter) + length(multiple) >= length(rest) + allowance) return;
  append(summands, multiple, {{PrintedFactor::Kind::Remainder, quotient[0], quotient[1]}});
  rest = shorter;
}

/// Moves a field of bits, `a // d - m * (a // (m*d))`, from `rest` to `summands` as `(a // d) % m`.
void extract_field(Term quotient, Polynomial& rest, std::vector<Summand>& summands) {
  for (const Term inner : rest.atoms()) {
    if (!inner.is(Op::FloorDiv) || inner == quotient || inner[0] != quotient[0]) continue;
    const auto [modulus, left] = polynomial_of(quotient[1]).divide(polynomial_of(inner[1]));
    const Polynomial multiple = rest.separate(inner).first;
    if (!left.is_zero() || !modulus.is_constant() || modulus.constant() < 2 || !multiple.is_constant() ||
        rest.separate(quotient).first != multiple * -modulus.constant())
      continue;
    append(summands, multiple, {{PrintedFactor::Kind::Remainder, inner, modulus.term()}});
    rest = rest - multiple * (polynomial_of(inner) - modulus * polynomial_of(quotient));
    return;
  }
}

/// Moves `(a - 1) // b + 1` from `rest` to `summands`, as a ceiling.
void extract_ceiling(Term quotient, Polynomial& rest, std::vector<Summand>& summands) {
  if (rest.degree_in(quotient) != 1 || polynomial_of(quotient[0]).constant() != Rational(-1)) return;
  const Polynomial multiple = rest.separate(quotient).first;
  const Polynomial shorter = rest - multiple * polynomial_of(quotient + 1);
  if (length(shorter) + length(multiple) >= length(rest)) return;
  append(summands, multiple, {{PrintedFactor::Kind::Ceiling, quotient[0] + 1, quotient[1]}});
  rest = shorter;
}

Relation mirrored(Relation relation) {
  switch (relation) {
    case Relation::Less:
      return Relation::Greater;
    case Relation::LessEqual:
      return Relation::GreaterEqual;
    case Relation::GreaterEqual:
      return Relation::LessEqual;
    case Relation::Greater:
      return Relation::Less;
    default:
      return relation;
  }
}

Term term_of(const Summand& summand) {
  Term result = integer(summand.coefficient);
  for (const PrintedFactor& factor : summand.factors) {
    if (factor.kind == PrintedFactor::Kind::Remainder) {
      result = result * floor_mod(factor.operand, factor.divisor);
    } else {
      result = result *
               (factor.kind == PrintedFactor::Kind::Atom ? factor.operand : ceil_div(factor.operand, factor.divisor));
    }
  }
  return result;
}

/// `difference >= 0` or `difference == 0`, with the negative summands on the left.
PrintedComparison balanced(Term difference, Relation relation, Term subject) {
  Term left = 0;
  Term right = 0;
  Rational constant;
  for (const Summand& summand : summands_of(difference)) {
    if (summand.factors.empty()) {
      constant = summand.coefficient;
    } else if (summand.coefficient.sign() < 0) {
      left = left - term_of(summand);
    } else {
      right = right + term_of(summand);
    }
  }
  const bool one_sided = left.is_number() || right.is_number();
  const bool odd = !(constant / Rational(2)).is_integer();
  // Strict where that gives the rounder number: `k < N`, `k < 64`, `N > 32`, but `N >= 1`.
  const bool strict = one_sided ? left == subject || (odd && constant.abs() > Rational(1)) : constant.sign() < 0;
  if (relation == Relation::LessEqual && strict) {
    relation = Relation::Less;
    constant = constant + Rational(1);
  }
  const bool keeps_left_bare = left == subject || right.is_number();
  if (left.is_number() || right == subject || (constant.sign() < 0 && !keeps_left_bare)) {
    return {left - integer(constant), relation, right};
  }
  return {left, relation, right + integer(constant)};
}

PrintedComparison unoriented(Term condition, Term subject) {
  if (condition.is(Op::Not)) {
    const auto [left, relation, right] = unoriented(condition[0], subject);
    return {left, relation == Relation::Equal ? Relation::NotEqual : Relation::Greater, right};
  }
  if (condition.is(Op::Less)) return {condition[0], Relation::Less, condition[1]};
  if (condition.is(Op::LessEqual)) return {condition[0], Relation::LessEqual, condition[1]};
  if (condition.is(Op::Equal)) return {condition[0], Relation::Equal, condition[1]};
  const Relation relation = condition.is(Op::Zero) ? Relation::Equal : Relation::LessEqual;
  const Term difference = condition[0];
  if (difference.sort() == Sort::Int) return balanced(difference, relation, subject);
  if (difference.is(Op::Sub)) return {difference[1], relation, difference[0]};
  return difference.is(Op::Neg) ? PrintedComparison{difference[0], relation, real(0)}
                                : PrintedComparison{real(0), relation, difference};
}

}  // namespace

std::vector<Summand> summands_of(Term integer) {
  std::vector<Summand> summands;
  Polynomial rest = polynomial_of(integer);
  for (const Term atom : rest.atoms()) {
    if (atom.is(Op::FloorDiv)) extract_remainder(atom, rest, summands);
  }
  for (const Term atom : rest.atoms()) {
    if (atom.is(Op::FloorDiv)) extract_field(atom, rest, summands);
  }
  for (const Term atom : rest.atoms()) {
    if (atom.is(Op::FloorDiv)) extract_ceiling(atom, rest, summands);
  }
  append(summands, rest);
  std::ranges::stable_sort(summands, [](const Summand& a, const Summand& b) {
    if (a.coefficient.sign() != b.coefficient.sign()) return a.coefficient.sign() > b.coefficient.sign();
    if (a.factors.size() != b.factors.size()) return a.factors.size() > b.factors.size();
    return a.coefficient.abs() > b.coefficient.abs();
  });
  return summands;
}

bool is_comparison(Term condition) {
  // `not a < b` is no comparison: it also holds when a side is NaN.
  if (condition.is(Op::Not))
    return condition[0].is(Op::Zero) || condition[0].is(Op::Equal) || condition[0].is(Op::NonNegative);
  return trilift::is_comparison(condition.op());
}

PrintedComparison comparison_of(Term condition, Term subject) {
  const auto [left, relation, right] = unoriented(condition, subject);
  const bool subject_on_right = !subject.is_null() && right.mentions(subject) && !left.mentions(subject);
  if (left.is_number() || subject_on_right) return {right, mirrored(relation), left};
  return {left, relation, right};
}

}  // namespace trilift::report
