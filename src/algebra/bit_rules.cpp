#include "algebra/bit_rules.h"

#include "algebra/rules.h"
#include "term/polynomial.h"
#include "term/primitives.h"

namespace trilift::algebra {
namespace {

/// Whether `high` is a multiple of a power of two that `low` stays below. Then `|` and `^` are `+`.
bool lies_above(Term high, Term low, const Facts& facts) {
  const Rational factor = Rational::gcd(polynomial_of(high).content(), polynomial_of(high).constant());
  const Rational unit = Rational::gcd(factor, Rational(2).pow(kLargestExponent));
  return unit > 1 && facts.about(low).evident(in_range(low, integer(unit)));
}

/// A case of a proof may fix `k % 8` and leave `k` open, so that substitution does not find the amount of a shift.
std::optional<Term> with_known_exponent(Term exponent, const Facts& facts) {
  int least = 0;
  for (int step = (kLargestExponent + 2) / 2; step > 0; step /= 2) {
    if (facts.evident(exponent >= least + step)) least += step;
  }
  return facts.evident(exponent <= least) ? std::optional(power_of_two(least)) : std::nullopt;
}

/// The value without the clamps that the rounding makes anyway.
Term unclamped(Term value, const Rational& largest) {
  for (const std::size_t side : {0, 1}) {
    if ((!value.is(Op::Min) && !value.is(Op::Max)) || !value[side].is_number()) continue;
    if (value.is(Op::Min) ? value[side].value() >= largest : value[side].value() <= -largest)
      return unclamped(value[1 - side], largest);
  }
  return value;
}

}  // namespace

std::optional<Term> reduce_bits(Term like, const Terms& args, const Facts& facts) {
  if ((like.is(Op::BitOr) || like.is(Op::BitXor)) &&
      (lies_above(args[0], args[1], facts) || lies_above(args[1], args[0], facts)))
    return by_rule(Rule::DisjointBits, args[0] + args[1]);
  if (is_primitive(like, Primitive::PowerOfTwo)) {
    if (const auto power = with_known_exponent(args[0], facts)) return by_rule(Rule::KnownExponent, *power);
  }
  for (const DType dtype : {DType::F8E4M3, DType::F8E5M2}) {
    if (like.op() != rounding_to(dtype)) continue;
    if (const Term inner = unclamped(args[0], Rational::exactly(largest_of(dtype))); inner != args[0])
      return by_rule(Rule::Saturate, apply(like.op(), {inner}));
  }
  return std::nullopt;
}

}  // namespace trilift::algebra
