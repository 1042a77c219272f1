#include "present/factor_order.h"

#include <algorithm>
#include <tuple>
#include <utility>
#include <vector>

#include "present/constant.h"
#include "term/polynomial.h"
#include "term/traverse.h"

namespace trilift::present {
namespace {

using Powers = std::vector<std::pair<Term, Rational>>;

/// A mean stays in one piece, so that it can be named.
bool is_mean(Term term) {
  return term.is(Op::Div) && term[0].is(Op::Sum) &&
         (term[1].is(Op::ToReal) || (term[1].is_number() && term[0][1].is(Op::Element)));
}

bool is_power_of_ten(Rational value) {
  while (value > Rational(1)) value = value / Rational(10);
  return value == Rational(1);
}

bool is_decimal(const Rational& value) { return (value * Rational(10).pow(18)).is_integer(); }

bool is_whole_power(Term term) {
  return term.is(Op::Pow) && term[1].is_number() && term[1].value().is_integer() && term[1].value().sign() > 0;
}

/// Such as `-N`, whose sign belongs in front of the product.
bool is_negated_count(Term term) {
  if (!term.is(Op::ToReal) || !term[0].is(Op::Polynomial)) return false;
  return std::ranges::all_of(polynomial_of(term[0]).monomials(),
                             [](const auto& each) { return each.coefficient.sign() < 0; });
}

/// Where a term goes among others: scalars lead, tensors follow the order of the arguments, and big operators trail so
/// that they need no brackets.
std::tuple<int, std::ptrdiff_t, bool> rank(Term term, const program::Capture& capture) {
  if (!term.contains(Op::Element)) return {0, 0, false};
  const auto& arguments = capture.arguments;
  auto first = arguments.end();
  visit(term, [&](Term part) {
    if (part.is(Op::Element))
      first = std::ranges::find(arguments.begin(), first, part.name(), &program::Argument::name);
    return part.contains(Op::Element);
  });
  return {is_big(term.op()) || is_mean(term) ? 2 : 1, first - arguments.begin(), !term.is(Op::Element)};
}

class Fraction {
 public:
  Fraction(Term term, const program::Capture& capture) : capture_(capture) { collect(term, true, true); }

  [[nodiscard]] Term term() const {
    const Rational& coefficient = constant_.coefficient();
    const bool has_sum = std::ranges::any_of(above_, [](const auto& power) { return power.first.is(Op::Sum); });
    const Rational divisor = coefficient.denominator();
    const bool reads_as_decimal =
        !has_sum && constant_.factors(false).empty() && (divisor == Rational(2) || is_power_of_ten(divisor));
    const bool splits = coefficient.numerator().abs() == Rational(1)
                            ? !reads_as_decimal
                            : !is_decimal(coefficient) && divisor < Rational(1000);
    const Rational scale = splits ? coefficient.numerator() : coefficient;
    const bool bare_sign = scale == Rational(-1);
    const Term top = product(bare_sign ? 1 : scale, constant_.factors(true), above_);
    return (bare_sign ? -top : top) / product(splits ? divisor : 1, constant_.factors(false), below_);
  }

 private:
  void collect(Term term, bool above, bool is_whole = false) {
    const std::optional<Constant> constant = Constant::of(term);
    if (constant && (above || !constant->coefficient().is_zero())) {
      constant_ = constant_.times(above ? *constant : constant->reciprocal());
    } else if (term.is(Op::Neg)) {
      constant_ = constant_.times(Constant(-1));
      collect(term[0], above);
    } else if (is_negated_count(term)) {
      collect(-to_real(-term[0]), above);
    } else if (above && is_whole_power(term) && term[0].is(Op::Div) && term[0][0].is_number(1)) {
      collect(apply(Op::Pow, {term[0][1], term[1]}), false);
    } else if (term.is(Op::Mul) || (term.is(Op::Div) && above && (is_whole || !is_mean(term)))) {
      collect(term[0], above);
      collect(term[1], above && term.is(Op::Mul));
    } else {
      const bool is_power = is_whole_power(term);
      Powers& powers = above ? above_ : below_;
      const Term base = is_power ? term[0] : term;
      auto place = std::ranges::find(powers, base, &Powers::value_type::first);
      if (place == powers.end()) place = powers.emplace(place, base, 0);
      place->second = place->second + (is_power ? term[1].value() : Rational(1));
    }
  }

  [[nodiscard]] Term product(const Rational& scale, const Terms& irrationals, Powers powers) const {
    std::ranges::stable_sort(powers, {}, [&](const auto& power) { return rank(power.first, capture_); });
    Term result = real(scale);
    for (const Term factor : irrationals) result = result * factor;
    for (const auto& [base, power] : powers)
      result = result * (power == Rational(1) ? base : apply(Op::Pow, {base, real(power)}));
    return result;
  }

  const program::Capture& capture_;
  Constant constant_;
  Powers above_;
  Powers below_;
};

bool is_negative(Term term) {
  if (term.is(Op::Mul) || term.is(Op::Div)) return is_negative(term[0]);
  return term.is(Op::Neg) || (term.is_number() && term.value().sign() < 0);
}

Term order_sum(Term term, const program::Capture& capture) {
  const auto opposite = [&](Term part) { return Fraction(-part, capture).term(); };
  const Term a = term[0];
  const Term b = term[1];
  if (is_negative(b)) return term.is(Op::Add) ? a - opposite(b) : a + opposite(b);
  if (term.is(Op::Sub)) return term;
  const auto is_masked = [](Term part) {
    return part.is(Op::Ite) && part[2].is_number(0) && !part[0].involves_reals();
  };
  if (is_masked(a) && is_masked(b) && a[0] == !b[0]) return ite(a[0], a[1], b[1]);
  if (is_negative(a)) return b - opposite(a);
  return b.is_number(1) && is_function(a.op()) ? b + a : term;
}

Term order_big(Term term) {
  const Term neutral = term.is(Op::Sum) ? real(0) : term.is(Op::BigMax) ? negative_infinity() : infinity();
  if (!term[1].is(Op::Ite) || term[1][2] != neutral || term[1][0].involves_reals()) return term;
  const Binder binder = open(term);
  return big(term.op(), {binder.variables, binder.guard && binder.body[0], binder.body[1]});
}

Term order_node(Term term, const program::Capture& capture) {
  if (term.sort() != Sort::Real) return term;
  switch (term.op()) {
    case Op::Mul:
    case Op::Div:
    case Op::Neg:
      return Fraction(term, capture).term();
    case Op::Add:
    case Op::Sub:
      return order_sum(term, capture);
    case Op::Ite: {
      // The arm that only masks comes last.
      const bool masks = term[1].is_number(0) || term[1].is(Op::NegativeInfinity);
      const bool reversed =
          term[1].is(Op::Element) && term[2].is(Op::Element) && rank(term[2], capture) < rank(term[1], capture);
      const bool swaps = (masks && !term[2].args().empty()) || reversed;
      return swaps && !term[0].involves_reals() ? ite(!term[0], term[2], term[1]) : term;
    }
    case Op::Sum:
    case Op::BigMax:
    case Op::BigMin:
      return order_big(term);
    default:
      return term;
  }
}

}  // namespace

Term order_factors(Term term, const program::Capture& capture) {
  return transform(term, [&](Term part) { return order_node(part, capture); });
}

}  // namespace trilift::present
