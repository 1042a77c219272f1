#include "algebra/integers/index_rules.h"

#include <algorithm>
#include <optional>

#include "algebra/advice.h"
#include "algebra/prove.h"
#include "algebra/rules.h"
#include "term/polynomial.h"

namespace trilift::algebra {

namespace {

void add_once(Terms& terms, Term term) {
  if (std::ranges::find(terms, term) == terms.end()) terms.push_back(term);
}

/// `value // radix`, where the facts leave the low digits no room to carry.
std::optional<Term> without_low_digits(Term value, Term radix, const Facts& facts) {
  const auto [high, low] = polynomial_of(value).divide(polynomial_of(radix));
  // A fixed size leaves whole multiples of the radix in the constant: `107 - j` is `8*12 + (11 - j)`.
  const Term whole = radix.is_number() ? floor_div(integer(low.constant()), radix) : Term(0);
  const Term rest = low.term() - whole * radix;
  int carry = 0;
  if (!facts.evident(rest >= 0)) {
    carry = -1;
  } else if (!facts.evident(rest < radix)) {
    carry = 1;
  }
  if (!facts.evident(in_range(rest - radix * carry, radix))) return std::nullopt;
  return high.term() + whole + carry;
}

/// The last position of a tile that may be cut short is still in that tile: `(min(4*c + 4, N) - 1) // 4` is `c`.
std::optional<Term> quotient_of_end(Term dividend, Term divisor, const Facts& facts) {
  for (const Term atom : polynomial_of(dividend).atoms()) {
    if (!divisor.is_number() || (!atom.is(Op::Min) && !atom.is(Op::Max))) continue;
    for (const Term side : atom.args()) {
      const Term end = replace(dividend, atom, side);
      const Term guess = floor_div(end, divisor);
      if ((end - guess * divisor).is_number() && facts.evident(in_range(dividend - guess * divisor, divisor)))
        return guess;
    }
  }
  return std::nullopt;
}

/// The factors by which the polynomial's atoms are scaled: its likely radices.
Terms radices(Term term) {
  const Polynomial& polynomial = polynomial_of(term);
  Terms found;
  for (const Term atom : polynomial.atoms()) {
    Polynomial factor = polynomial.separate(atom).first;
    if (factor.monomials()[0].coefficient.sign() < 0) factor = factor * -1;
    const Terms others = factor.atoms();
    if (std::ranges::all_of(others, [atom](Term other) { return outranks(atom, other); }))
      add_once(found, factor.term());
  }
  std::erase(found, Term(1));
  return found;
}

/// A common factor of a radix and a divisor.
Term common_factor(Term radix, Term divisor) {
  const Polynomial& a = polynomial_of(radix);
  const Polynomial& b = polynomial_of(divisor);
  if (b.divide(a).second.is_zero()) return radix;
  Term common =
      integer(Rational::gcd(Rational::gcd(a.content(), a.constant()), Rational::gcd(b.content(), b.constant())));
  for (const Term atom : a.atoms()) {
    if (a.separate(atom).second.is_zero() && b.separate(atom).second.is_zero()) common = common * atom;
  }
  return common;
}

/// `k < cdiv(min(a, b), d)`, the number of tiles in the last and shorter of several splits, is `k*d < min(a, b)`.
std::optional<Term> unwrap_tile_count(Term operand, const Facts& facts) {
  for (const Term atom : polynomial_of(operand).atoms()) {
    const auto is_choice = [](Term part) { return part.is(Op::Min) || part.is(Op::Max); };
    if (!atom.is(Op::FloorDiv) || !atom[1].is_number() ||
        std::ranges::none_of(polynomial_of(atom[0]).atoms(), is_choice))
      continue;
    const Term rest = operand - atom;
    if (replace(rest, atom, 0) == rest && facts.evident(atom[1] >= 1)) return atom[0] + rest * atom[1] >= 0;
  }
  return std::nullopt;
}

/// `x < min(a, b)` is `x < a && x < b`.
std::optional<Term> unwrap_extremum(Term operand, const Facts& facts) {
  for (const Term atom : polynomial_of(operand).atoms()) {
    if (!atom.is(Op::Min) && !atom.is(Op::Max)) continue;
    const auto [factor, rest] = polynomial_of(operand).separate(atom);
    const Term scale = factor.term();
    if (!factor.is_constant() || !facts.evident(atom.is(Op::Min) ? scale >= 0 : scale <= 0)) continue;
    // Where the atom also sits in a quotient, it is a radix and has to stay whole.
    if (replace(rest.term(), atom, 0) != rest.term()) continue;
    return scale * atom[0] + rest.term() >= 0 && scale * atom[1] + rest.term() >= 0;
  }
  return std::nullopt;
}

/// A comparison that asks only whether a count is zero, as a question about its domain.
std::optional<Term> unwrap_count(Term comparison) {
  for (const Term count : polynomial_of(comparison[0]).atoms()) {
    if (!count.is(Op::Sum) || !count[1].is_number(1) || !is_closed(count)) continue;
    const bool some = comparison == (count >= 1);
    if (!some && comparison != eq(count, 0) && comparison != (count <= 0)) continue;
    const Binder domain = open(count);
    return some ? exists(domain.variables, domain.guard) : !exists(domain.variables, domain.guard);
  }
  return std::nullopt;
}

/// If the points that a count counts come first, as a draft's accepted tokens do, it is at least `n` where the `n`th is
/// one of them.
std::optional<Term> unwrap_prefix_count(Term operand, const Facts& facts) {
  for (const Term count : polynomial_of(operand).atoms()) {
    if (!count.is(Op::Sum) || bound_count(count) != 1 || !is_closed(count) || count.contains(Op::Undefined) ||
        !count.contains(Op::Exists))
      continue;
    const Binder domain = open(count);
    const Term k = domain.variables[0];
    const Term is_one = when_one(domain.body);
    const auto [factor, rest] = polynomial_of(operand).separate(count);
    if (is_one.is_null() || (factor != Polynomial(1) && factor != Polynomial(-1)) || rest.term().contains(Op::Sum))
      continue;
    const Term counted = domain.guard && is_one;
    if (!facts.assume(counted).evident(k >= 0) ||
        !holds_quickly(counted, facts.assume(k >= 0 && substitute(counted, k, k + 1))))
      continue;
    const auto reaches = [&](Term least) { return least <= 0 || substitute(counted, k, least - 1); };
    return factor == Polynomial(1) ? reaches(-rest.term()) : !reaches(rest.term() + 1);
  }
  return std::nullopt;
}

}  // namespace

Term when_one(Term bit) {
  if (bit.sort() != Sort::Int) return {};
  if (bit.is_number(0) || bit.is_number(1)) return boolean(bit.is_number(1));
  const bool chooses = bit.is(Op::Ite) && bit[1].is_number() && bit[2].is_number();
  if (!chooses || when_one(bit[1]).is_null() || when_one(bit[2]).is_null()) return {};
  return ite(bit[0], when_one(bit[1]), when_one(bit[2]));
}

Term reduce_quotient(Term dividend, Term divisor, const Facts& facts) {
  if (divisor.is_number(1)) return dividend;
  if (!facts.evident(divisor >= 1)) return floor_div(dividend, divisor);
  if (const auto exact = without_low_digits(dividend, divisor, facts)) return by_rule(Rule::DropLowDigits, *exact);
  if (const auto tile = quotient_of_end(dividend, divisor, facts)) return by_rule(Rule::QuotientOfEnd, *tile);
  const auto [high, low] = polynomial_of(dividend).divide(polynomial_of(divisor));
  const Term rest = low.term();
  for (const Term radix : radices(rest)) {
    const Term factor = common_factor(radix, divisor);
    if (factor.is_number(1) || factor == divisor || !facts.evident(factor >= 1)) continue;
    if (const auto upper = without_low_digits(rest, factor, facts)) {
      const Term smaller = polynomial_of(divisor).divide(polynomial_of(factor)).first.term();
      return by_rule(Rule::CancelRadix, high.term() + reduce_quotient(*upper, smaller, facts));
    }
  }
  if (rest.is(Op::FloorDiv) && facts.evident(rest[1] >= 1))
    return by_rule(Rule::NestQuotients, high.term() + floor_div(rest[0], rest[1] * divisor));
  return high.term() + floor_div(rest, divisor);
}

std::optional<Term> unwrap_quotient(Term operand, const Facts& facts) {
  if (operand.variables().empty()) return std::nullopt;
  const Term newest = operand.variables().back();
  for (const Term atom : polynomial_of(operand).atoms()) {
    if (!atom.is(Op::FloorDiv) || atom[1].mentions(newest) || !atom[0].mentions(newest)) continue;
    const auto [factor, others] = polynomial_of(operand).separate(atom);
    const Term rest = others.term();
    const Term scale = factor.term();
    if (rest.mentions(newest) || scale.mentions(newest) || !facts.evident(atom[1] >= 1)) continue;
    if (facts.evident(scale >= 1)) return atom[0] >= -reduce_quotient(rest, scale, facts) * atom[1];
    if (facts.evident(scale <= -1)) return atom[0] < (reduce_quotient(rest, -scale, facts) + 1) * atom[1];
  }
  return std::nullopt;
}

Term reduce_comparison(Term comparison, const Facts& facts) {
  if (const auto filled = unwrap_count(comparison)) return by_rule(Rule::CountIsZero, *filled);
  const Term operand = comparison[0];
  for (const Term atom : polynomial_of(operand).atoms()) {
    const auto [factor, rest] = polynomial_of(operand).separate(atom);
    if (rest.is_zero() && facts.evident(atom >= 1))
      return by_rule(Rule::DropPositiveFactor, apply(comparison.op(), {factor.term()}));
  }
  for (const Term radix : radices(operand)) {
    if (!facts.evident(radix >= 1)) continue;
    if (const auto high = without_low_digits(operand, radix, facts)) {
      return by_rule(Rule::CompareHighDigits,
                     comparison.is(Op::Zero) ? eq(*high, 0) && eq(operand, *high * radix) : *high >= 0);
    }
  }
  if (comparison.is(Op::Zero)) return comparison;
  if (const auto last = unwrap_prefix_count(operand, facts)) return by_rule(Rule::CountOfPrefix, *last);
  if (const auto parts = unwrap_extremum(operand, facts)) return by_rule(Rule::UnwrapExtremum, *parts);
  if (const auto bound = unwrap_tile_count(operand, facts)) return by_rule(Rule::UnwrapTileCount, *bound);
  if (const auto bound = unwrap_quotient(operand, facts)) return by_rule(Rule::UnwrapQuotient, *bound);
  return comparison;
}

}  // namespace trilift::algebra
