// The normal form of big operators: a sum is distributed over monomials, keeps only the factors that vary, and absorbs
// the sums among them.

#include <algorithm>

#include "algebra/reals/normal_form.h"
#include "algebra/reals/signs.h"
#include "algebra/simplify.h"
#include "term/polynomial.h"

namespace trilift::algebra {

namespace {

constexpr int kMostPasses = 6;
constexpr std::size_t kMostVariables = 5;

bool is_divisor(const Form::Factor& factor) { return factor.power.sign() < 0 && !factor.atom.is(Op::Exp); }

/// The factors that mention none of the variables, and the others.
std::pair<Form::Product, Form::Product> separate(const Form::Product& product, const Terms& variables) {
  std::pair<Form::Product, Form::Product> parts;
  for (const Form::Factor& factor : product)
    (factor.atom.mentions_any(variables) ? parts.second : parts.first).push_back(factor);
  return parts;
}

/// The sum of a minimum or a quotient, as the number of points of a larger domain, if that has a closed form.
std::optional<Term> counted(const Binder& binder, Term count, const Facts& facts) {
  const Facts inside = facts.assume(binder.guard);
  const bool is_quotient = count.is(Op::FloorDiv) && inside.evident(count[1] >= 1 && count[0] >= -count[1]);
  if (!is_quotient && !(count.is(Op::Min) && inside.evident(count >= 0))) return std::nullopt;
  const Term unit = fresh("k");
  Binder larger{binder.variables, binder.guard && unit >= 0, real(1)};
  larger.variables.push_back(unit);
  larger.guard = larger.guard && (is_quotient ? unit * count[1] <= count[0] : unit < count[0] && unit < count[1]);
  const Term points = simplify(big(Op::Sum, larger), facts, Reals::Finite);
  if (points.contains(Op::Sum)) return std::nullopt;
  return is_quotient ? points - simplify(big(Op::Sum, {binder.variables, binder.guard, real(1)}), facts) : points;
}

/// Whether the conjunct rules out just one value of the only variable.
bool is_puncture(Term conjunct, const Terms& variables) {
  if (variables.size() != 1 || !conjunct.is(Op::Not) || !conjunct[0].is(Op::Zero) ||
      conjunct[0][0].sort() != Sort::Int) {
    return false;
  }
  const auto factor = linear_coefficient(conjunct[0][0], variables[0]);
  return factor && factor->is_number() && !factor->is_number(0);
}

}  // namespace

Form NormalForm::sum(const Binder& binder, const Facts& facts, int passes) {
  const auto over = [&](Term guard) {
    return of(simplify(big(Op::Sum, {binder.variables, guard, binder.body}), facts, Reals::Finite), facts);
  };
  Terms parts = conjuncts(binder.guard);
  for (Term& place : parts) {
    const Term part = std::exchange(place, boolean(true));
    if (is_puncture(part, binder.variables)) return over(all_of(parts)) - over(all_of(parts) && !part);
    if (part.is(Op::Or) && !part.involves_reals())
      return over(all_of(parts) && part[0]) + over(binder.guard && !part[0]);
    place = part;
  }
  const Term guard = condition(binder.guard, facts);
  const Form body = cancelled(of(binder.body, facts.assume(guard)));
  const auto always_divides = [&] {
    return !has_cases(body) && simplify(exists(binder.variables, guard), facts).is_true();
  };
  Form total;
  for (const auto& [product, coefficient] : body.monomials()) {
    const auto [steady, varying] = separate(product, binder.variables);
    const Form outside =
        std::ranges::none_of(steady, is_divisor) || always_divides() ? Form(1, steady) : outside_of_sum(steady, facts);
    total = std::move(total) +
            times(outside * Form(coefficient), sum_of_product({binder.variables, guard, {}}, varying, facts, passes));
  }
  return total;
}

Form NormalForm::outside_of_sum(const Form::Product& steady, const Facts& facts) {
  Form result(1, steady);
  for (const Form::Factor& factor : steady) {
    if (is_divisor(factor)) result = result * of_indicator(!when_zero(factor.atom, facts));
  }
  return result;
}

Form NormalForm::sum_of_product(Binder binder, const Form::Product& product, const Facts& facts, int passes) {
  if (product.size() == 1 && product[0].power == 1 && product[0].atom.is(Op::ToReal) && passes < kMostPasses) {
    if (const auto points = counted(binder, product[0].atom[0], facts)) return of(*points, facts);
  }
  Form::Product kept;
  Term absorbed = real(1);
  for (Form::Factor factor : product) {
    while (factor.atom.is(Op::Sum) && factor.power.is_integer() && factor.power >= 1 &&
           binder.variables.size() + bound_count(factor.atom) <= kMostVariables) {
      const Binder inner = open(factor.atom);
      binder.variables.insert(binder.variables.end(), inner.variables.begin(), inner.variables.end());
      binder.guard = binder.guard && inner.guard;
      absorbed = absorbed * inner.body;
      factor.power = factor.power - 1;
    }
    if (!factor.power.is_zero()) kept.push_back(factor);
  }
  binder.body = Form(1, kept).term() * absorbed;
  const Term before = big(Op::Sum, binder);
  const Term after = simplify(before, facts, Reals::Finite);
  if (passes >= kMostPasses) return Form::of_atom(after);
  if (after.is(Op::Sum))
    return after == before && absorbed.is_number(1) ? atom(after, facts) : sum(open(after), facts, passes + 1);
  return of(after, facts);
}

Form NormalForm::extremum(Term term, const Facts& facts) {
  const Form sign(term.is(Op::BigMax) || term.is(Op::BigMaxNum) ? 1 : -1);
  Binder binder = open(term);
  binder.guard = condition(binder.guard, facts);
  Form steady;
  Form varying;
  for (const Form body = of(binder.body, facts.assume(binder.guard)) * sign;
       const auto& [product, coefficient] : body.monomials()) {
    (separate(product, binder.variables).second.empty() ? steady : varying).add(coefficient, product);
  }
  // Over nothing, the operator is an infinity, and factors of it cannot be moved.
  if (varying.is_zero() || !simplify(exists(binder.variables, binder.guard), facts).is_true()) {
    binder.body = (steady + varying).term();
    return atom(big(Op::BigMax, binder), facts) * sign;
  }
  const auto [common, rest] = factor(varying, false, facts);
  const auto& [product, coefficient] = *common.monomials().begin();
  const auto [outside, inside] = separate(product, binder.variables);
  // `exp` rises, so the largest probability of a softmax is that of the largest score.
  const auto is_exponential = [](const Form::Factor& part) { return part.atom.is(Op::Exp); };
  if (rest == Form(1) && std::ranges::all_of(inside, is_exponential)) {
    Form exponent;
    for (const Form::Factor& part : inside) exponent = exponent + of(part.atom[0], facts) * Form(part.power);
    binder.body = exponent.term();
    const Form largest = exponential(of(big(Op::BigMax, binder), facts), facts);
    return (steady + times(Form(coefficient, outside), largest)) * sign;
  }
  binder.body = times(Form(1, inside), rest).term();
  return (steady + times(Form(coefficient, outside), atom(big(Op::BigMax, binder), facts))) * sign;
}

}  // namespace trilift::algebra
