#include "algebra/integers/intervals.h"

#include <algorithm>
#include <limits>
#include <vector>

#include "term/primitives.h"

namespace trilift::algebra {

namespace {

constexpr Wide kUnbounded = Interval::kUnbounded;

bool is_bound(Wide value) { return value > -kUnbounded && value < kUnbounded; }

/// Saturation only ever widens: a huge lower bound is lowered, and a huge upper bound is dropped.
Interval saturated(Wide lower, Wide upper) {
  return {std::clamp(lower, -kUnbounded, kUnbounded - 1), std::clamp(upper, 1 - kUnbounded, kUnbounded)};
}

Wide times(Wide a, Wide b) {
  Wide product = 0;
  if (__builtin_mul_overflow(a, b, &product)) return (a < 0) == (b < 0) ? kUnbounded : -kUnbounded;
  return std::clamp(product, -kUnbounded, kUnbounded);
}

/// For a positive divisor.
Wide floor_quotient(Wide a, Wide b) { return (a / b) - (a % b < 0 ? 1 : 0); }

Interval around(const Rational& value) {
  if (const auto small = value.to_int()) return {*small, *small};
  constexpr std::int64_t kWord = std::int64_t{1} << 50;
  const Rational high = (value / kWord).floor();
  const auto upper_part = high.to_int();
  const auto lower_part = (value - high * kWord).to_int();
  if (!upper_part || !lower_part) return {};
  const Wide whole = (Wide{*upper_part} * kWord) + *lower_part;
  return saturated(whole, whole);
}

/// The range of a remainder by a constant, or of one that is centred on 0, as an integer that has wrapped is.
Interval as_remainder(Term term) {
  for (const auto& [coefficient, atoms] : polynomial_of(term).monomials()) {
    if (atoms.size() != 1 || !atoms[0].is(Op::FloorDiv) || coefficient >= -1) continue;
    for (const Rational& least : {Rational(0), (coefficient / 2).ceil()}) {
      if (floor_div(term - integer(least), integer(-coefficient)).is_number(0))
        return {around(least).lower, around(least - coefficient - 1).upper};
    }
  }
  return {};
}

}  // namespace

Interval operator+(Interval a, Interval b) {
  return saturated(is_bound(a.lower) && is_bound(b.lower) ? a.lower + b.lower : -kUnbounded,
                   is_bound(a.upper) && is_bound(b.upper) ? a.upper + b.upper : kUnbounded);
}

Interval operator*(Interval a, Interval b) {
  const auto [lower, upper] =
      std::minmax({times(a.lower, b.lower), times(a.lower, b.upper), times(a.upper, b.lower), times(a.upper, b.upper)});
  return saturated(lower, upper);
}

Interval operator-(Interval a, Interval b) { return a + Interval{-b.upper, -b.lower}; }

Interval quotient(Interval a, Interval b) {
  if (b.lower < 1) return {};
  const Wide lower = is_bound(a.lower) ? floor_quotient(a.lower, a.lower < 0 ? b.lower : b.upper) : -kUnbounded;
  const Wide upper = is_bound(a.upper) ? floor_quotient(a.upper, a.upper < 0 ? b.upper : b.lower) : kUnbounded;
  return {lower, upper};
}

Interval lesser(Interval a, Interval b) { return {std::min(a.lower, b.lower), std::min(a.upper, b.upper)}; }
Interval greater(Interval a, Interval b) { return {std::max(a.lower, b.lower), std::max(a.upper, b.upper)}; }
Interval hull(Interval a, Interval b) { return {std::min(a.lower, b.lower), std::max(a.upper, b.upper)}; }

Interval Intervals::by_operator(Term atom) const {
  const Op op = atom.op();
  if (op == Op::Ite) return hull(of(atom[1]), of(atom[2]));
  if (is_primitive(atom, Primitive::PowerOfTwo)) {
    const auto power = [](Wide exponent) { return Wide{1} << std::clamp<Wide>(exponent, 0, kLargestExponent); };
    return {power(of(atom[0]).lower), power(of(atom[0]).upper)};
  }
  if (const auto range = op == Op::Primitive ? range_of_primitive(atom) : std::nullopt)
    return {around(range->first).lower, around(range->second).upper - 1};
  if (op == Op::Sum && atom[1].is_number() && atom[1].value().sign() >= 0) return {.lower = 0};
  if (op != Op::FloorDiv && op != Op::Min && op != Op::Max && op != Op::BitAnd && op != Op::BitOr && op != Op::BitXor) {
    return {};
  }
  Interval a = of(atom[0]);
  Interval b = of(atom[1]);
  if (op == Op::FloorDiv) return quotient(a, b);
  if (op == Op::Min) return lesser(a, b);
  if (op == Op::Max) return greater(a, b);
  for (const auto& [range, operand] : {std::pair(&a, atom[0]), std::pair(&b, atom[1])}) {
    const Interval own = as_remainder(operand);
    *range = {std::max(range->lower, own.lower), std::min(range->upper, own.upper)};
  }
  if (op == Op::BitAnd && (a.lower >= 0 || b.lower >= 0)) {
    return {0, std::min(a.lower >= 0 ? a.upper : kUnbounded, b.lower >= 0 ? b.upper : kUnbounded)};
  }
  // The result needs no more bits than the wider operand.
  Wide span = 1;
  while (span < kUnbounded && (std::min(a.lower, b.lower) < -span || std::max(a.upper, b.upper) >= span)) span *= 2;
  if (span == kUnbounded) return {};
  return {a.lower >= 0 && b.lower >= 0 ? 0 : -span, span - 1};
}

Interval Intervals::of(Term term) const {
  if (term.is_number()) return around(term.value());
  if (term.is(Op::Polynomial)) return of(polynomial_of(term));
  const Interval own = by_operator(term);
  const auto known = bounds_.find(term);
  if (known == bounds_.end()) return own;
  return {std::max(own.lower, known->second.lower), std::min(own.upper, known->second.upper)};
}

Interval Intervals::of(const Polynomial::Monomial& monomial) const {
  Interval product = around(monomial.coefficient);
  for (const Term atom : monomial.atoms) product = product * of(atom);
  return product;
}

Interval Intervals::of(const Polynomial& polynomial) const {
  Interval sum{0, 0};
  for (const auto& monomial : polynomial.monomials()) sum = sum + of(monomial);
  return sum;
}

bool Intervals::restrict(Term atom, Interval bounds) {
  const Interval before = of(atom);
  if (bounds.lower <= before.lower && bounds.upper >= before.upper) return false;
  const Interval after{std::max(before.lower, bounds.lower), std::min(before.upper, bounds.upper)};
  empty_ = empty_ || after.lower > after.upper;
  if (empty_) return false;
  bounds_[atom] = after;
  return true;
}

bool Intervals::narrow(Term row) {
  const auto& monomials = polynomial_of(row).monomials();
  std::vector<Interval> parts;
  parts.reserve(monomials.size());
  Interval total{0, 0};
  for (const auto& monomial : monomials) total = total + parts.emplace_back(of(monomial));
  empty_ = empty_ || total.upper < 0;
  bool changed = false;
  for (std::size_t i = 0; i < monomials.size() && !empty_; ++i) {
    Interval others{0, 0};
    for (std::size_t j = 0; j < parts.size(); ++j) others = j == i ? others : others + parts[j];
    if (!is_bound(others.upper)) continue;
    const Terms& atoms = monomials[i].atoms;
    for (std::size_t chosen = 0; chosen < atoms.size(); ++chosen) {
      // factor * atom + others >= 0
      Interval factor = around(monomials[i].coefficient);
      for (std::size_t j = 0; j < atoms.size(); ++j) factor = j == chosen ? factor : factor * of(atoms[j]);
      if (factor.lower >= 1) {
        changed |= restrict(atoms[chosen], {.lower = -quotient({others.upper, others.upper}, factor).upper});
      } else if (factor.upper <= -1) {
        const Interval size{-factor.upper, -factor.lower};
        changed |= restrict(atoms[chosen], {.upper = quotient({others.upper, others.upper}, size).upper});
      }
    }
  }
  return changed;
}

std::optional<Term> bound_term(Wide bound) {
  constexpr Wide kLargest = std::numeric_limits<std::int64_t>::max();
  if (bound > kLargest || bound < -kLargest) return std::nullopt;
  return Term(static_cast<std::int64_t>(bound));
}

}  // namespace trilift::algebra
