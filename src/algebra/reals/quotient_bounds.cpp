#include "algebra/reals/quotient_bounds.h"

#include <algorithm>
#include <set>

#include "algebra/reals/normal_form.h"
#include "term/traverse.h"

namespace trilift::algebra {
namespace {

constexpr std::size_t kMostFactors = 6;

Term at_least(Term a, Term b) { return apply(Op::NonNegative, {a - b}); }

/// That no step outside a big operator divides by zero. The normal form is equal to the term only there.
Term is_regular(Term value) {
  Terms conditions;
  visit(value, [&conditions](Term part) {
    if (part.is(Op::Div)) conditions.push_back(!apply(Op::Zero, {part[1]}));
    if (part.is(Op::Pow) || part.is(Op::Sqrt) || part.is(Op::Rsqrt) || part.is(Op::Log) || part.is(Op::Log2))
      conditions.push_back(!at_least(real(0), part[0]));
    return !is_big(part.op());
  });
  return all_of(conditions);
}

/// Any bounds would do. These are the likely ones: 1, and 127 for a divisor with `max|x| / 127` in it.
std::set<Rational> likely_bounds(Term divisor) {
  std::set<Rational> bounds{0, 1, -1};
  std::size_t factors = 0;
  visit(divisor, [&](Term part) {
    if (part.is(Op::Mul) && part[0].is_number() && !part[0].is_number(0) && ++factors <= kMostFactors)
      bounds.insert({Rational(1) / part[0].value(), Rational(-1) / part[0].value()});
    return !is_big(part.op());
  });
  return bounds;
}

}  // namespace

Term quotient_bounds(Term value, const Facts& facts) {
  if (!value.contains(Op::Div)) return boolean(true);
  const Form form = NormalForm().of(value, facts);
  Terms lemmas;
  for (const Form::Factor& divisor : form.lowest_powers()) {
    if (divisor.power != -1 || divisor.atom.is(Op::Exp)) continue;
    Form over_it;
    for (const auto& [product, coefficient] : form.monomials()) {
      if (std::ranges::find(product, divisor) != product.end()) over_it.add(coefficient, product);
    }
    // value = rest + scale * dividend / divisor
    const Rational scale = over_it.content();
    const Term dividend = (over_it * Form::of_atom(divisor.atom) * Form(Rational(1) / scale)).term();
    const Term quotient = (value - (form - over_it).term()) * real(Rational(1) / scale);
    const Term is_positive = !at_least(real(0), divisor.atom);
    for (const Rational& number : likely_bounds(divisor.atom)) {
      const Term bound = real(number);
      lemmas.push_back(
          implies(is_positive, eq(at_least(dividend, bound * divisor.atom), at_least(quotient, bound)) &&
                                   eq(at_least(bound * divisor.atom, dividend), at_least(bound, quotient))));
    }
  }
  return implies(is_regular(value), all_of(lemmas));
}

}  // namespace trilift::algebra
