#include "algebra/reals/normal_form.h"

#include <algorithm>

#include "algebra/reals/signs.h"
#include "algebra/simplify.h"
#include "term/errors.h"
#include "term/functions.h"
#include "term/polynomial.h"

namespace trilift::algebra {

namespace {

constexpr std::int64_t kLargestPrime = 1100;
constexpr std::int64_t kLargestPower = 64;
constexpr int kMostDenominators = 64;

}  // namespace

std::vector<std::pair<Rational, Rational>> prime_powers(const Rational& value) {
  std::vector<std::pair<Rational, Rational>> found;
  for (auto [rest, sign] : {std::pair(value.numerator(), 1), std::pair(value.denominator(), -1)}) {
    for (std::int64_t prime = 2; prime < kLargestPrime && rest != 1; ++prime) {
      int count = 0;
      for (; (rest / prime).is_integer(); ++count) rest = rest / prime;
      if (count > 0) found.emplace_back(prime, count * sign);
    }
    if (rest != 1) found.emplace_back(rest, sign);
  }
  return found;
}

Form NormalForm::times(const Form& a, const Form& b) {
  // Whole powers of numbers belong in the coefficient, and those of bases are multiplied out.
  const auto whole_part = [this](const Form::Factor& factor) {
    const bool expands = factor.atom.is_number() || (factor.power >= 1 && bases_.contains(factor.atom));
    return expands ? factor.power.floor() : Rational();
  };
  Form result;
  for (const Form raw = a * b; const auto& [product, coefficient] : raw.monomials()) {
    const auto factor = std::ranges::find_if(product, [&](const auto& each) { return !whole_part(each).is_zero(); });
    if (factor == product.end()) {
      result.add(coefficient, product);
      continue;
    }
    const Rational whole = whole_part(*factor);
    if (whole.abs() > kLargestPower * kLargestPower) throw Exhausted("a power is too large to expand");
    Form rest = Form(coefficient, product) * Form::of_atom(factor->atom, -whole);
    if (factor->atom.is_number()) {
      rest = times(rest, Form(factor->atom.value().pow(whole.to_int().value_or(0))));
    } else {
      for (Rational done = 0; done < whole; done = done + 1) rest = times(rest, bases_.at(factor->atom));
    }
    result = std::move(result) + rest;
  }
  return result;
}

Term NormalForm::base(const Form& form) {
  const Term term = form.term();
  if (form != Form::of_atom(term)) bases_.emplace(term, form);
  return term;
}

bool NormalForm::has_cases(const Form& form) const {
  return std::ranges::any_of(form.monomials(), [this](const auto& monomial) {
    return std::ranges::any_of(monomial.first, [this](const Form::Factor& part) {
      const auto inner = bases_.find(part.atom);
      return is_indicator(part.atom) || (inner != bases_.end() && has_cases(inner->second));
    });
  });
}

Term NormalForm::when_zero(Term atom, const Facts& facts) {
  return simplify(test(Op::Zero, Form::of_atom(atom), facts), facts);
}

std::pair<Form, Form> NormalForm::factor(const Form& form, bool any_sign, const Facts& facts) {
  Form common(form.content());
  Form inverse(Rational(1) / form.content());
  for (const Form::Factor& part : form.lowest_powers()) {
    if (is_indicator(part.atom)) continue;
    // A divisor may be zero where its arm is not taken, and would wipe out the other arm.
    if (part.power.sign() < 0 && has_cases(form) && !when_zero(part.atom, facts).is_false()) continue;
    // A root is never negative, but the whole powers left beside it could be.
    const bool only_factor = form.monomials().size() == 1 && !part.power.is_integer();
    if (any_sign || only_factor || sign_of(part.atom, facts).never_negative) {
      common = common * Form::of_atom(part.atom, part.power);
      inverse = inverse * Form::of_atom(part.atom, -part.power);
    }
  }
  return {common, times(form, inverse)};
}

Form NormalForm::power(const Form& base_form, const Rational& exponent, const Facts& facts) {
  if (exponent.is_zero()) return Form(1);
  if (exponent.abs() > kLargestPower) return Form::of_atom(apply(Op::Pow, {base_form.term(), real(exponent)}));
  if (exponent.is_integer() && exponent.sign() > 0) return times(base_form, power(base_form, exponent - 1, facts));
  if (base_form.is_zero()) return exponent.sign() > 0 ? Form() : Form::of_atom(real(1) / real(0));
  const auto [common, rest] = factor(base_form, exponent.is_integer(), facts);
  const auto& [product, coefficient] = *common.monomials().begin();
  Form result(1);
  if (exponent.is_integer()) {
    result = Form(coefficient.pow(exponent.to_int().value_or(0)));
  } else {
    for (const auto& [prime, count] : prime_powers(coefficient))
      result = result * Form::of_atom(real(prime), count * exponent);
  }
  for (const Form::Factor& part : product) result = result * Form::of_atom(part.atom, part.power * exponent);
  if (rest == Form(1)) return times(result, rest);
  if (!rest.is_constant()) return times(result, Form::of_atom(base(rest), exponent));
  // What is left is -1, and its roots are not real.
  if (!exponent.is_integer()) return Form::of_atom(apply(Op::Pow, {base_form.term(), real(exponent)}));
  return times(result, Form(rest.constant().pow(exponent.to_int().value_or(0))));
}

Form NormalForm::numerator(Form form) {
  for (int round = 0; round < kMostDenominators; ++round) {
    // A base's own denominators are older terms, so the newest goes first.
    std::optional<Form::Factor> newest;
    for (const Form::Factor& part : form.lowest_powers()) {
      // Multiplying by something that is zero in one case would lose that case.
      if (part.power.sign() > 0 || part.atom.is(Op::Exp) || has_cases(Form::of_atom(part.atom))) continue;
      if (!newest || part.atom.id() > newest->atom.id()) newest = part;
    }
    if (!newest) break;
    form = times(form, Form::of_atom(newest->atom, -newest->power));
  }
  return form;
}

Form NormalForm::cancelled(Form form) {
  for (int round = 0; round < kMostDenominators; ++round) {
    const auto cancel = [&](const Form::Factor& lowest) {
      const auto divisor = bases_.find(lowest.atom);
      if (divisor == bases_.end() || lowest.power > -1) return false;
      Form over_it;
      for (const auto& [product, coefficient] : form.monomials()) {
        if (std::ranges::find(product, lowest) != product.end()) over_it.add(coefficient, product);
      }
      const auto quotient = over_it.exact_quotient(divisor->second);
      if (quotient) form = form - over_it + times(*quotient, Form::of_atom(lowest.atom));
      return quotient.has_value();
    };
    if (std::ranges::none_of(form.lowest_powers(), cancel)) break;
  }
  return form;
}

Term NormalForm::test(Op op, const Form& form, const Facts& facts) {
  if (form.is_constant()) return apply(op, {real(form.constant())});
  const auto [common, plain] = factor(form, op == Op::Zero, facts);
  const Form rest = in_logarithms(plain, facts).value_or(plain);
  Terms cases{apply(op, {(op == Op::Zero ? rest * Form(rest.orientation()) : rest).term()})};
  for (const Form::Factor& part : common.monomials().begin()->first) {
    if (part.power.sign() <= 0) continue;
    const auto inner = bases_.find(part.atom);
    cases.push_back(inner != bases_.end() ? test(Op::Zero, inner->second, facts) : apply(Op::Zero, {part.atom}));
  }
  for (Term& alternative : cases) {
    if (alternative.involves_reals() && !alternative.is(Op::Or)) alternative = decide_by_signs(alternative, facts);
  }
  return any_of(cases);
}

Term NormalForm::condition(Term term, const Facts& facts) {
  if (!term.involves_reals()) return term;
  if ((term.is(Op::NonNegative) || term.is(Op::Zero)) && term[0].sort() == Sort::Real) {
    return test(term.op(), of(term[0], facts), facts);
  }
  if (term.is(Op::Exists)) {
    const Binder binder = open(term);
    Terms parts = conjuncts(binder.guard);
    Terms plain = parts;
    std::erase_if(plain, [](Term part) { return part.involves_reals(); });
    for (Term& part : parts) part = condition(part, facts.assume(all_of(plain)));
    return exists(binder.variables, all_of(parts));
  }
  if (term.sort() == Sort::Real) return of(term, facts).term();
  if (is_big(term.op())) {
    const Binder binder = open(term);
    const Term guard = condition(binder.guard, facts);
    return big(term.op(), {binder.variables, guard, condition(binder.body, facts.assume(guard))});
  }
  if (is_real_comparison(term.op())) return term;
  Terms args;
  for (const Term arg : term.args()) args.push_back(condition(arg, facts));
  return rebuild(term, args);
}

Form NormalForm::of_indicator(Term condition) {
  if (condition.is_true() || condition.is_false()) return Form(condition.is_true() ? 1 : 0);
  if (condition.is(Op::Not) || condition.is(Op::Or)) return Form(1) - of_indicator(!condition);
  if (!condition.is(Op::And)) return Form::of_atom(indicator(condition));
  Form product(1);
  for (const Term part : condition.args()) product = product * of_indicator(part);
  return product;
}

Form NormalForm::of_integer(Term term, const Facts& facts) {
  Form total;
  for (const auto& monomial : polynomial_of(term).monomials()) {
    Form product(monomial.coefficient);
    for (const Term part : monomial.atoms) {
      if (part.is(Op::Ite)) {
        product = times(product, of(ite(part[0], to_real(part[1]), to_real(part[2])), facts));
      } else if (part.is(Op::Sum)) {
        const Binder binder = open(part);
        product = times(product, of(big(Op::Sum, {binder.variables, binder.guard, to_real(binder.body)}), facts));
      } else if (part.is(Op::BigMax) || part.is(Op::BigMin)) {
        product = times(product, atom(to_real(condition(part, facts)), facts));
      } else {
        product = times(product, Form::of_atom(to_real(condition(part, facts))));
      }
    }
    total = std::move(total) + product;
  }
  return total;
}

Form NormalForm::atom(Term term, const Facts& facts) {
  if (!matcher_) return Form::of_atom(term);
  // Matching normalises other terms, which may add atoms.
  for (std::size_t i = 0; i < atoms_.size(); ++i) {
    const Term earlier = atoms_[i];
    if (earlier == term || (earlier.op() == term.op() && matcher_(earlier, term, facts))) return Form::of_atom(earlier);
  }
  atoms_.push_back(term);
  return Form::of_atom(term);
}

Form NormalForm::compute(Term term, const Facts& facts) {
  if (term.sort() == Sort::Int) return of_integer(term, facts);
  const auto arg = [&](std::size_t index) { return of(term[index], facts); };
  if (is_function(term.op())) {
    const std::string_view definition = function_of(term.op()).definition;
    return definition.empty() ? function(term.op(), arg(0), facts) : of(entry_term(definition, term[0]), facts);
  }
  switch (term.op()) {
    case Op::Number:
      return Form(term.value());
    case Op::ToReal:
      return arg(0);
    case Op::Add:
      return arg(0) + arg(1);
    case Op::Sub:
      return arg(0) - arg(1);
    case Op::Neg:
      return Form() - arg(0);
    case Op::Mul:
      return times(arg(0), arg(1));
    case Op::Div: {
      // Inverting factor by factor keeps (a + b)*(a + b) from becoming a base of its own.
      const Term below = term[1];
      if (below.is(Op::Mul)) return of(term[0] / below[0] / below[1], facts);
      return times(arg(0), power(arg(1), -1, facts));
    }
    case Op::Pow:
      if (arg(1).is_constant()) return power(arg(0), arg(1).constant(), facts);
      if (is_positive(term[0], facts)) return exponential(times(arg(1), logarithm(arg(0), facts)), facts);
      return Form::of_atom(apply(Op::Pow, {arg(0).term(), arg(1).term()}));
    case Op::Max:
    case Op::MaxNum:
      return larger(arg(0), arg(1), facts);
    case Op::Min:
    case Op::MinNum:
      return Form() - larger(Form() - arg(0), Form() - arg(1), facts);
    case Op::Ite: {
      const Form chosen = of_indicator(condition(term[0], facts));
      const auto arm = [&](const Form& weight, Term when, Term value) {
        return weight.is_zero() ? weight : times(weight, of(value, facts.assume(when)));
      };
      return arm(chosen, term[0], term[1]) + arm(Form(1) - chosen, !term[0], term[2]);
    }
    case Op::Sum:
      return sum(open(term), facts, 0);
    case Op::BigMax:
    case Op::BigMin:
    case Op::BigMaxNum:
    case Op::BigMinNum:
      return extremum(term, facts);
    case Op::Product:
      return atom(term, facts);
    default:
      break;
  }
  Terms args;
  for (const Term index : term.args()) args.push_back(condition(index, facts));
  return Form::of_atom(rebuild(term, args));
}

Form NormalForm::of(Term term, const Facts& given) {
  const Facts facts = given.relevant_to(term);
  const auto key = std::pair(term.id(), facts.identity());
  if (const auto known = done_.find(key); known != done_.end()) return known->second;
  Form result = compute(term, facts);
  return done_[key] = std::move(result);
}

}  // namespace trilift::algebra
