#include "verify/quotients.h"

#include <algorithm>
#include <set>

#include "algebra/prove.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "term/primitives.h"
#include "term/traverse.h"

namespace trilift::verify {
namespace {

using algebra::Facts;

constexpr std::size_t kMostBounds = 4;

Term at_least(Term a, Term b) { return apply(Op::NonNegative, {a - b}); }

Terms rounded_reals(Term value) {
  Terms found;
  visit(value, [&found](Term part) {
    if ((part.is(Op::Floor) || is_primitive(part, Primitive::Round)) && is_closed(part)) found.push_back(part[0]);
    return part.involves_reals() && !is_big(part.op());
  });
  return found;
}

/// `scale * above / below`, where no factor divides by zero.
struct Fraction {
  explicit Fraction(Term value) { include(value, true); }

  void include(Term factor, bool is_above) {
    if (factor.is(Op::Mul) || factor.is(Op::Div)) {
      // A dividend that is a product stays whole, since a maximum may range over just that product.
      if (is_above && factor.is(Op::Mul) && !divides(factor) && !factor[0].is_number() && !factor[1].is_number()) {
        above = above * factor;
        return;
      }
      include(factor[0], is_above);
      include(factor[1], is_above == factor.is(Op::Mul));
    } else if (factor.is_number() && factor.value().sign() > 0) {
      scale = is_above ? scale * factor.value() : scale / factor.value();
    } else {
      (is_above ? above : below) = (is_above ? above : below) * factor;
    }
  }

  static bool divides(Term term) {
    return term.is(Op::Div) || (term.is(Op::Mul) && (divides(term[0]) || divides(term[1])));
  }

  Rational scale = 1;
  Term above = real(1);
  Term below = real(1);
};

/// The outermost products with a divisor that reads data, among the parts of what the value rounds.
Terms rounded_quotients(Term value) {
  Terms found;
  for (const Term rounded : rounded_reals(value)) {
    visit(rounded, [&found](Term part) {
      const bool is_quotient = Fraction::divides(part) && Fraction(part).below.contains(Op::Load);
      if (is_quotient && std::ranges::count(found, part) == 0) found.push_back(part);
      return !is_quotient && part.contains(Op::Div) && !is_big(part.op());
    });
  }
  return found;
}

/// Guesses at how many times the divisor goes into its dividend: once, or 127 times if it has `max|x| / 127` in it.
std::set<Rational> likely_ratios(Term divisor) {
  std::set<Rational> ratios{1};
  visit(divisor, [&ratios](Term part) {
    const Rational scale = part.is(Op::Mul) || part.is(Op::Div) ? Fraction(part).scale : 1;
    if (ratios.size() < kMostBounds) ratios.insert(Rational(1) / scale);
    return !is_big(part.op());
  });
  return ratios;
}

/// What is shown of the quotient's finite part, said of `name`.
Term bounds_on(Term quotient, Term name, const Facts& facts) {
  const Fraction fraction(quotient);
  const auto finite_part = [&facts](Term term) {
    const algebra::Parts parts = algebra::split(term, facts);
    const bool is_finite = algebra::prove(parts.finite(), facts);
    return is_finite ? algebra::simplify(parts.value, facts, algebra::Reals::Finite) : Term();
  };
  const Term above = finite_part(fraction.above);
  const Term below = above.is_null() ? above : finite_part(fraction.below);
  if (below.is_null() || !algebra::prove(!at_least(real(0), below), facts)) return boolean(true);
  Term known =
      eq(at_least(name, real(0)), at_least(above, real(0))) && eq(at_least(real(0), name), at_least(real(0), above));
  for (const int sign : {1, -1}) {
    std::set<Rational> ratios = likely_ratios(below);
    if (sign < 0) ratios.insert(0);
    const auto bound = std::ranges::find_if(ratios, [&](const Rational& ratio) {
      return algebra::holds_quickly(at_least(real(ratio) * below, real(sign) * above), facts);
    });
    if (bound != ratios.end()) known = known && at_least(real(*bound * fraction.scale), real(sign) * name);
  }
  return known;
}

}  // namespace

Abstracted without_rounded_quotients(Term actual, Term expected, algebra::Comparer& comparer, const Facts& facts) {
  const Terms theirs = rounded_quotients(expected);
  if (theirs.empty()) return {actual, expected};
  // A stored value may still have its padding in some copies of the scale.
  actual = algebra::simplify(actual, facts);
  const Terms mine = rounded_quotients(actual);
  if (mine.empty()) return {actual, expected};
  const auto finite_part = [&](Term quotient) {
    const algebra::Parts parts = algebra::split(quotient, facts);
    const bool is_finite = algebra::holds_quickly(parts.finite(), facts) ||
                           algebra::prove(comparer.canonical(parts.finite(), facts), facts);
    return is_finite ? parts.value : Term();
  };
  Abstracted result{actual, expected};
  std::vector<std::pair<Term, Term>> names;  // Each with the finite part that it stands for.
  for (const Term quotient : theirs) {
    const Term value = finite_part(quotient);
    if (value.is_null()) return {actual, expected};
    auto twin =
        std::ranges::find_if(names, [&](const auto& each) { return comparer.equal(each.second, value, facts); });
    if (twin == names.end()) {
      twin = names.emplace(names.end(), fresh("quotient", Sort::Real), value);
      result.known = result.known && bounds_on(quotient, twin->first, facts);
    }
    result.expected = replace(result.expected, quotient, twin->first);
  }
  for (const Term quotient : mine) {
    const Term value = finite_part(quotient);
    const auto is_twin = [&](const auto& each) {
      return !value.is_null() && comparer.equal(value, each.second, facts);
    };
    const auto twin = std::ranges::find_if(names, is_twin);
    if (twin == names.end()) return {actual, expected};
    result.actual = replace(result.actual, quotient, twin->first);
  }
  return result;
}

Term divides_by_zero(Term value, const Facts& facts) {
  Terms cases;
  for (const Term quotient : rounded_quotients(value)) {
    const algebra::Parts divisor = algebra::split(Fraction(quotient).below, facts);
    const Term is_zero = algebra::simplify(divisor.finite() && apply(Op::Zero, {divisor.value}), facts);
    if (!is_zero.is_false()) cases.push_back(is_zero);
  }
  return any_of(cases);
}

Term is_specified(Term value, algebra::Comparer& comparer, const Facts& facts) {
  const Term is_zero =
      value.sort() == Sort::Int && !value.contains(Op::Undefined) ? divides_by_zero(value, facts) : boolean(false);
  if (is_zero.is_false()) return boolean(true);
  const Facts there = facts.assume(is_zero).assume(comparer.canonical(is_zero, facts));
  return algebra::prove(comparer.canonical(algebra::split(value, there).undefined, there), there) ? !is_zero
                                                                                                  : boolean(true);
}

}  // namespace trilift::verify
