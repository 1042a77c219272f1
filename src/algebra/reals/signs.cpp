#include "algebra/reals/signs.h"

#include <algorithm>
#include <array>
#include <map>

#include "algebra/reals/normal_form.h"
#include "algebra/simplify.h"
#include "smt/solver.h"
#include "term/evaluate.h"
#include "term/functions.h"
#include "term/primitives.h"

namespace trilift::algebra {

namespace {

constexpr int kMostFactors = 16;

Sign positive() { return {.never_negative = true, .nonzero_if = boolean(true)}; }
Sign negated(const Sign& a) { return {a.never_positive, a.never_negative, a.nonzero_if}; }

Sign product(const Sign& a, const Sign& b) {
  return {(a.never_negative && b.never_negative) || (a.never_positive && b.never_positive),
          (a.never_negative && b.never_positive) || (a.never_positive && b.never_negative),
          a.nonzero_if && b.nonzero_if};
}

Sign sum(const Sign& a, const Sign& b) {
  Sign result{a.never_negative && b.never_negative, a.never_positive && b.never_positive};
  if (result.never_negative || result.never_positive) result.nonzero_if = a.nonzero_if || b.nonzero_if;
  return result;
}

Sign larger(const Sign& a, const Sign& b) {
  const auto above_zero = [](const Sign& side) { return side.never_negative ? side.nonzero_if : boolean(false); };
  return {a.never_negative || b.never_negative, a.never_positive && b.never_positive,
          above_zero(a) || above_zero(b) || (a.nonzero_if && b.nonzero_if)};
}

/// Whether some factor of a product or quotient occurs twice.
bool has_square(Term value) {
  Terms factors;
  for (Terms pending{value}; !pending.empty() && std::ssize(factors) < kMostFactors;) {
    const Term factor = pending.back();
    pending.pop_back();
    if (factor.contains(Op::Sum) && std::ranges::count(factors, factor) > 0) return true;
    factors.push_back(factor);
    if (factor.is(Op::Mul)) pending.push_back(factor[1]);
    if (factor.is(Op::Mul) || factor.is(Op::Div)) pending.push_back(factor[0]);
  }
  return false;
}

Terms outer_sums(Term value) {
  Terms sums;
  visit(value, [&sums](Term part) {
    if (part.is(Op::Sum) && part.sort() == Sort::Real) sums.push_back(part);
    return part.contains(Op::Sum) && !is_big(part.op());
  });
  return sums;
}

/// The `t` of `1 + t`, whose sign `log(1 + t)` has. Else null.
Term beyond_one(Term value) {
  if (value.is(Op::Sub) && value[0].is_number(1)) return -value[1];
  if (!value.is(Op::Add)) return {};
  return value[0].is_number(1) ? value[1] : value[1].is_number(1) ? value[0] : Term();
}

/// The logarithm of a product of exponentials. Else null.
Term exponent_of(Term value) {
  if (value.is(Op::Exp)) return value[0];
  if (value.is(Op::Exp2)) return value[0] * apply(Op::Log, {real(2)});
  if (value.is(Op::Pow) && value[0].is_number() && value[0].value().sign() > 0)
    return value[1] * apply(Op::Log, {value[0]});
  if (value.is(Op::Pow) && value[1].is_number() && value[0].is(Op::Exp)) return value[1] * value[0][0];
  const Term first = value.is(Op::Mul) ? exponent_of(value[0]) : Term();
  const Term second = first.is_null() ? first : exponent_of(value[1]);
  return second.is_null() ? second : first + second;
}

/// A term with the sign of `exp(t) - 1` or of `1 - exp(t)`, as under the root that normalises a decay. Else null.
Term exponent_beside_one(Term value) {
  for (const std::size_t side : {0, 1}) {
    const Term number = value[1 - side];
    if (value.is(Op::Sub) && number.is_number(1) && !exponent_of(value[side]).is_null())
      return side == 0 ? exponent_of(value[0]) : -exponent_of(value[1]);
    if (value.is(Op::Add) && number.is_number(-1) && !exponent_of(value[side]).is_null())
      return exponent_of(value[side]);
  }
  return {};
}

/// `whole - part` as one sum, if both add up the same term and the first has all the points of the second.
std::optional<Term> sum_of_the_rest(Term whole, Term part, const Facts& facts) {
  if (!whole.is(Op::Sum) || !part.is(Op::Sum) || bound_count(whole) != bound_count(part) || whole[1] != part[1])
    return std::nullopt;
  const Binder all = open(whole);
  const Term some = open(part, all.variables).guard;
  if (some.involves_reals() || !facts.assume(some).evident(all.guard)) return std::nullopt;
  return big(Op::Sum, {all.variables, all.guard && !some, all.body});
}

class Signs {
 public:
  Sign of(Term value, const Facts& facts) {
    const auto key = std::pair(value.id(), facts.identity());
    if (const auto known = done_.find(key); known != done_.end()) return known->second;
    Sign sign = compute(value, facts);
    // Only a quotient by zero could be all three, and a contradiction would prove anything.
    if (sign.never_negative && sign.never_positive) sign.nonzero_if = boolean(false);
    return done_[key] = sign;
  }

 private:
  /// An input's sign comes from the assumptions on reals alone.
  static Sign of_input(Term value, const Facts& facts) {
    Terms known = facts.about(value).conditions();
    std::erase_if(known, [](Term condition) {
      return !condition.involves_reals() || std::ranges::any_of(std::array{Op::Exists, Op::Sum, Op::BigMax, Op::BigMin},
                                                                [condition](Op op) { return condition.contains(op); });
    });
    // A lemma's variable has its sign from the conditions on it alone. Under one name, all lemmas share the answers.
    if (value.is(Op::Variable) && value.is_fresh()) {
      static const Term any = fresh("any", Sort::Real);
      std::erase_if(known, [value](Term condition) { return condition.variables() != Terms{value}; });
      known = {substitute(all_of(known), value, any)};
      value = any;
    }
    const Term all = all_of(known);
    if (replace(all, value, real(0)) == all) return {};
    const auto never = [all](Term condition) {
      static std::unordered_map<Term, bool> answers;
      const Term query = all && condition;
      if (!answers.contains(query))
        answers[query] = smt::check({query}, smt::kQuick).answer == smt::Answer::Unsatisfiable;
      return answers[query];
    };
    return {never(!apply(Op::NonNegative, {value})), never(!apply(Op::NonNegative, {-value})),
            boolean(never(apply(Op::Zero, {value})))};
  }

  /// From the function's range, or from the side of its root on which the argument lies, if it is monotone.
  Sign of_function(const RealFunction& row, Term argument, const Facts& facts) {
    const double least = approximate(entry_term(row.range.lower.value));
    if (least > 0 || (least == 0 && !row.range.lower.included)) return positive();
    Sign sign;
    // Only a number is worth comparing with a root other than 0.
    if (row.slope != Slope::Unknown && row.anchor.y == "0" && (row.anchor.x == "0" || argument.is_number())) {
      const Sign side = of(argument - entry_term(row.anchor.x), facts);
      sign = row.slope == Slope::Rising ? side : negated(side);
    } else if (const Term rest = row.op == Op::Log ? beyond_one(argument) : Term(); !rest.is_null()) {
      sign = of(rest, facts);
    }
    return least == 0 ? Sign{true, false, sign.nonzero_if} : sign;
  }

  Sign of_product(Term value, const Facts& facts) {
    std::map<Term, int, TermOrder> powers;
    Terms pending{value};
    for (int opened = 0; !pending.empty();) {
      const Term factor = pending.back();
      pending.pop_back();
      if (factor.is(Op::Mul) && ++opened < kMostFactors) {
        pending.insert(pending.end(), {factor[0], factor[1]});
      } else {
        ++powers[factor];
      }
    }
    Sign result = positive();
    for (const auto& [factor, power] : powers) {
      const Sign single = of(factor, facts);
      result = product(result, power % 2 == 1 ? single : Sign{true, false, single.nonzero_if});
    }
    return result;
  }

  Sign of_big(Term value, const Facts& facts) {
    const Binder binder = open(value);
    const Sign body = of(binder.body, facts.assume(binder.guard));
    const Term somewhere = exists(binder.variables, binder.guard && body.nonzero_if);
    if (value.is(Op::Product)) return {body.never_negative, false, boolean(body.nonzero_if.is_true())};
    if (value.is(Op::Sum)) {
      return {body.never_negative, body.never_positive,
              body.never_negative || body.never_positive ? somewhere : boolean(false)};
    }
    // An extremum of nothing is infinite, and may stand for "no candidate" inside another.
    if (!simplify(exists(binder.variables, binder.guard), facts).is_true()) return {};
    const bool outward = value.is(Op::BigMax) ? body.never_negative : body.never_positive;
    return {body.never_negative, body.never_positive, outward ? somewhere : boolean(body.nonzero_if.is_true())};
  }

  /// Whether a difference is a multiple, never negative, of `Σ f² - (Σ f)² / n`, which by Cauchy and Schwarz is at
  /// least 0. It never multiplies `f` out, so `f` may be a whole layer.
  bool is_made_of_moments(Term difference, const Facts& facts) {
    const auto plain = [&facts](Term term) { return simplify(term, facts, Reals::Finite); };
    for (const Term first : outer_sums(difference[1])) {
      if (!plain(first).is(Op::Sum)) continue;
      const Binder terms = open(plain(first));
      const auto total = [&](Term body) { return plain(big(Op::Sum, {terms.variables, terms.guard, body})); };
      for (const Term second : outer_sums(difference[0])) {
        if (second == first || plain(second) != total(terms.body * terms.body)) continue;
        const Term count = total(real(1));
        const Term values = fresh("sum", Sort::Real);
        const Term squares = fresh("sum", Sort::Real);
        const Term outline = replace(replace(difference, second, squares), first, values);
        if (outline.contains(Op::Sum) || count.contains(Op::Sum) || !is_positive(count, facts)) continue;
        NormalForm forms;
        const auto multiple =
            forms.of(plain(outline), facts).exact_quotient(forms.of(squares - values * values / count, facts));
        if (multiple && of(multiple->term(), facts).never_negative) return true;
      }
    }
    return false;
  }

  /// Whether a difference is a multiple, never negative, of the squared deviations of some summand from its mean.
  bool is_variance(Term difference, const Facts& given) {
    if (!difference[0].contains(Op::Sum) || !difference[1].contains(Op::Sum) || !has_square(difference[1]))
      return false;
    const Facts facts = given.relevant_to(difference);
    Substitution& answers = facts.table(Facts::Table::Proved);
    if (const auto [known, is_new] = answers.emplace(difference, boolean(false)); !is_new)
      return known->second.is_true();
    if (is_made_of_moments(difference, facts)) return (answers[difference] = boolean(true)).is_true();
    NormalForm forms;
    const Form whole = forms.of(simplify(difference, facts, Reals::Finite), facts);
    const auto is_mean = [&](const Form::Factor& factor) {
      if (!factor.atom.is(Op::Sum) || factor.power != 2) return false;
      const Binder binder = open(factor.atom);
      const Term count = simplify(big(Op::Sum, {binder.variables, binder.guard, real(1)}), facts, Reals::Finite);
      if (!is_positive(count, facts)) return false;
      const Term deviation = binder.body - factor.atom / count;
      const auto multiple =
          whole.exact_quotient(forms.of(big(Op::Sum, {binder.variables, binder.guard, deviation * deviation}), facts));
      return multiple && of(multiple->term(), facts).never_negative;
    };
    const bool found = std::ranges::any_of(
        whole.monomials(), [&](const auto& monomial) { return std::ranges::any_of(monomial.first, is_mean); });
    answers[difference] = boolean(found);
    return found;
  }

  Sign compute(Term value, const Facts& facts) {
    if (value.is_number()) {
      return {value.value().sign() >= 0, value.value().sign() <= 0, boolean(!value.value().is_zero())};
    }
    if (value.sort() == Sort::Int) return {facts.evident(value >= 0), facts.evident(value <= 0), !eq(value, 0)};
    const auto arg = [&](std::size_t index) { return of(value[index], facts); };
    switch (value.op()) {
      case Op::Pi:
        return positive();
      case Op::Variable:
        return of_input(value, facts);
      case Op::ToReal:
        return arg(0);
      case Op::Abs:
        return {true, false, arg(0).nonzero_if};
      case Op::Neg:
        return negated(arg(0));
      case Op::Add:
        return exponent_beside_one(value).is_null() ? sum(arg(0), arg(1)) : of(exponent_beside_one(value), facts);
      case Op::Sub:
        if (const Term exponent = exponent_beside_one(value); !exponent.is_null()) return of(exponent, facts);
        if (const auto rest = sum_of_the_rest(value[0], value[1], facts)) return of(*rest, facts);
        if (const auto rest = sum_of_the_rest(value[1], value[0], facts)) return negated(of(*rest, facts));
        return is_variance(value, facts) ? Sign{.never_negative = true} : sum(arg(0), negated(arg(1)));
      case Op::Mul:
        return of_product(value, facts);
      case Op::Div:
        return product(arg(0), {arg(1).never_negative, arg(1).never_positive, boolean(true)});
      case Op::Pow:
        return arg(0).never_negative ? Sign{true, false, arg(0).nonzero_if} : Sign{};
      case Op::Max:
        return larger(arg(0), arg(1));
      case Op::Min:
        return negated(larger(negated(arg(0)), negated(arg(1))));
      case Op::Ite: {
        const Sign a = of(value[1], facts.assume(value[0]));
        const Sign b = of(value[2], facts.assume(!value[0]));
        return {a.never_negative && b.never_negative, a.never_positive && b.never_positive,
                ite(value[0], a.nonzero_if, b.nonzero_if)};
      }
      case Op::Sum:
      case Op::Product:
      case Op::BigMax:
      case Op::BigMin:
        return of_big(value, facts);
      default:
        if (is_primitive(value, Primitive::Rand)) return {.never_negative = true};
        if (is_function(value.op())) return of_function(function_of(value.op()), value[0], facts);
        return is_opaque(value.op()) ? of_input(value, facts) : Sign{};
    }
  }

  std::map<std::pair<std::uint32_t, const void*>, Sign> done_;
};

}  // namespace

Sign sign_of(Term value, const Facts& facts) {
  Sign sign = Signs().of(value, facts);
  sign.nonzero_if = simplify(sign.nonzero_if, facts);
  return sign;
}

bool is_positive(Term value, const Facts& facts) {
  const Sign sign = sign_of(value, facts);
  return sign.never_negative && sign.nonzero_if.is_true();
}

Term decide_by_signs(Term test, const Facts& facts) {
  const Sign sign = sign_of(test[0], facts);
  if (sign.never_negative && (sign.never_positive || test.is(Op::NonNegative))) return boolean(true);
  return sign.nonzero_if.is_true() && (sign.never_positive || test.is(Op::Zero)) ? boolean(false) : test;
}

}  // namespace trilift::algebra
