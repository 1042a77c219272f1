// The normal form of functions: all that can be are reduced to exp, log and roots.

#include <algorithm>

#include <set>

#include "algebra/reals/normal_form.h"
#include "algebra/reals/signs.h"
#include "term/functions.h"

namespace trilift::algebra {

namespace {

constexpr int kMostDivisions = 16;

bool is_sum_of_two_exponentials(const Form& form) {
  return form.monomials().size() == 2 && std::ranges::all_of(form.monomials(), [](const auto& monomial) {
           return monomial.second.sign() > 0 && std::ranges::all_of(monomial.first, [](const Form::Factor& part) {
                    return part.atom.is(Op::Exp) && part.power.sign() > 0;
                  });
         });
}

bool divides(const Form::Product& divisor, const Form::Product& product) {
  return std::ranges::all_of(divisor, [&](const Form::Factor& part) {
    const auto same = std::ranges::find(product, part.atom, &Form::Factor::atom);
    return same != product.end() && same->power >= part.power;
  });
}

}  // namespace

Form NormalForm::with_proper_fractions(Form form) {
  const auto divide_once = [&] {
    for (const auto& [product, coefficient] : form.monomials()) {
      for (const Form::Factor& below : product) {
        const auto base = bases_.find(below.atom);
        if (base == bases_.end() || below.power > -1 || !is_sum_of_two_exponentials(base->second)) continue;
        const auto& [last, weight] = *base->second.monomials().rbegin();
        if (!divides(last, product)) continue;
        // The monomial is `quotient` times the base's last term, which is the base less its other term.
        Form quotient(coefficient / weight, product);
        for (const Form::Factor& part : last) quotient = quotient * Form::of_atom(part.atom, -part.power);
        form = form + quotient * Form::of_atom(below.atom) - quotient * base->second;
        return true;
      }
    }
    return false;
  };
  for (int round = 0; round < kMostDivisions && divide_once(); ++round) {
  }
  return form;
}

Form NormalForm::exponential(const Form& argument, const Facts& facts) {
  Form result(1);
  for (const Form proper = with_proper_fractions(argument); const auto& [product, coefficient] : proper.monomials()) {
    const bool is_logarithm = product.size() == 1 && product[0].atom.is(Op::Log) && product[0].power == 1;
    result = times(result, is_logarithm ? power(of(product[0].atom[0], facts), coefficient, facts)
                                        : Form::of_atom(apply(Op::Exp, {Form(1, product).term()}), coefficient));
  }
  return result;
}

Form NormalForm::logarithm(const Form& argument, const Facts& facts) {
  const auto plain = [](Term operand) { return Form::of_atom(apply(Op::Log, {operand})); };
  if (argument.is_zero()) return plain(real(0));
  // A positive quotient has both sides positive once either is known not to be negative.
  for (const Form::Factor& part : argument.lowest_powers()) {
    const auto below = bases_.find(part.atom);
    if (below == bases_.end() || part.power != -1 || argument.monomials().size() == 1) continue;
    if (has_cases(argument) && !when_zero(part.atom, facts).is_false()) continue;
    const Form above = times(argument, Form::of_atom(part.atom));
    if (sign_of(part.atom, facts).never_negative || sign_of(above.term(), facts).never_negative)
      return logarithm(above, facts) - logarithm(below->second, facts);
  }
  // The argument is positive and `common` is not negative, so each factor is positive.
  const auto [common, rest] = factor(argument, false, facts);
  const auto& [product, coefficient] = *common.monomials().begin();
  Form result = rest == Form(1) ? Form() : atom(apply(Op::Log, {rest.term()}), facts);
  for (const auto& [prime, count] : prime_powers(coefficient)) result = result + plain(real(prime)) * Form(count);
  for (const Form::Factor& part : product) {
    const auto inner = bases_.find(part.atom);
    Form single = plain(part.atom);
    if (part.atom.is(Op::Exp)) single = of(part.atom[0], facts);
    if (inner != bases_.end()) single = logarithm(inner->second, facts);
    result = result + single * Form(part.power);
  }
  return result;
}

std::optional<Form> NormalForm::in_logarithms(const Form& difference, const Facts& facts) {
  if (difference.monomials().size() != 2) return std::nullopt;
  const auto is_exponential = [](const Form::Factor& part) { return part.atom.is(Op::Exp); };
  const auto has_logarithm = [&](const auto& monomial) {
    return std::ranges::any_of(monomial.first, is_exponential) &&
           std::ranges::all_of(monomial.first, [&](const Form::Factor& part) {
             return is_exponential(part) || is_positive(part.atom, facts);
           });
  };
  if (difference.monomials().begin()->second.sign() == difference.orientation() ||
      !std::ranges::all_of(difference.monomials(), has_logarithm))
    return std::nullopt;
  Form result;
  for (const auto& [product, coefficient] : difference.monomials())
    result = result + logarithm(Form(coefficient.abs(), product), facts) * Form(coefficient.sign());
  return result;
}

Form NormalForm::larger(const Form& a, const Form& b, const Facts& facts) {
  const Sign order = sign_of((a - b).term(), facts);
  if (order.never_negative || order.never_positive) return order.never_negative ? a : b;
  // Nested maxima are flattened and sorted, so that their order does not matter.
  std::set<Form::Factor> sides;
  for (Terms pending{a.term(), b.term()}; !pending.empty();) {
    const Term side = pending.back();
    pending.pop_back();
    if (side.is(Op::Max)) {
      pending.insert(pending.end(), {side[0], side[1]});
    } else {
      sides.emplace(side, 1);
    }
  }
  Term largest = negative_infinity();
  for (const Form::Factor& side : sides) largest = maximum(largest, side.atom);
  return Form::of_atom(largest);
}

Form NormalForm::function(Op op, const Form& argument, const Facts& facts) {
  if (op == Op::Exp) return exponential(argument, facts);
  if (op == Op::Log) return logarithm(argument, facts);
  if (const auto turn = argument.monomials().find({Form::Factor(pi(), 1)});
      (op == Op::Sin || op == Op::Cos) && turn != argument.monomials().end() && (turn->second * 2).is_integer()) {
    // A quarter of a turn takes sin to cos, and cos to -sin.
    const Form rest = argument - Form(turn->second, turn->first);
    const Rational quarters = (turn->second * 2) + (op == Op::Cos ? 1 : 0);
    const auto phase = (quarters - (quarters / 4).floor() * 4).to_int().value_or(0);
    return function(phase % 2 == 0 ? Op::Sin : Op::Cos, rest, facts) * Form(phase < 2 ? 1 : -1);
  }
  const RealFunction& row = function_of(op);
  if (!row.anchor.x.empty() && argument == of(entry_term(row.anchor.x), facts))
    return of(entry_term(row.anchor.y), facts);
  // Of an argument and its negation, a function with a parity is applied to one only.
  const Form orientation(row.parity == Parity::Unknown || argument.is_zero() ? 1 : argument.orientation());
  if (op != Op::Abs)
    return atom(apply(op, {(argument * orientation).term()}), facts) *
           (row.parity == Parity::Odd ? orientation : Form(1));
  const auto [common, rest] = factor(argument * orientation, false, facts);
  const Sign sign = sign_of(rest.term(), facts);
  if (sign.never_negative || sign.never_positive) return times(common, rest * Form(sign.never_negative ? 1 : -1));
  return times(common, atom(apply(Op::Abs, {rest.term()}), facts));
}

}  // namespace trilift::algebra
