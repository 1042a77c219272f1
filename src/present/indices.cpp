#include "present/indices.h"

#include <algorithm>

#include "term/polynomial.h"
#include "term/traverse.h"

namespace trilift::present {
namespace {

bool is_integer_test(Term term, Op op) { return term.is(op) && term[0].sort() == Sort::Int; }

bool divides_by_number(Term term) { return term.is(Op::FloorDiv) && term[1].is_number() && term[1].value().sign() > 0; }

/// `(127 - t) // 128` is `-(t // 128)`, which can then cancel.
Term with_positive_dividend(Term quotient) {
  const bool negative = std::ranges::all_of(polynomial_of(quotient[0]).monomials(), [](const auto& monomial) {
    return monomial.atoms.empty() || monomial.coefficient.sign() < 0;
  });
  return negative ? -ceil_div(-quotient[0], quotient[1]) : quotient;
}

/// The divisor `d`, if the term is `a % d` or its negation for a number `d`.
Term modulus_of(Term term, int sign) {
  for (const Term atom : polynomial_of(term).atoms()) {
    if (divides_by_number(atom) && term == sign * floor_mod(atom[0], atom[1])) return atom[1];
  }
  return {};
}

/// Where 128 is known to divide `T`, both `128·(T // 128)` and `128·cdiv(T, 128)` are `T`.
Term without_exact_quotients(Term integer, Background& background) {
  for (const Term quotient : polynomial_of(integer).atoms()) {
    if (!quotient.is(Op::FloorDiv) || polynomial_of(integer).degree_in(quotient) != 1) continue;
    const auto [times, rest] = polynomial_of(integer).separate(quotient).first.divide(polynomial_of(quotient[1]));
    if (!rest.is_zero()) continue;
    const Term remainder = floor_mod(quotient[0], quotient[1]);
    for (const Term known : {Term(0), quotient[1] - 1}) {
      if (background.proves(eq(remainder, known)))
        return without_exact_quotients(integer + times.term() * (remainder - known), background);
    }
  }
  return integer;
}

/// The operand of an integer minimum or maximum that is known to win, if one is.
Term decided_extremum(Term extremum, Background& background) {
  for (const Term operand : extremum.args()) {
    const auto yields = [&](Term other) {
      return background.proves(extremum.is(Op::Min) ? operand <= other : operand >= other);
    };
    if (std::ranges::all_of(extremum.args(), yields)) return operand;
  }
  return extremum;
}

Term with_equations(Term conjunction) {
  Terms parts = conjunction.args();
  for (Term& part : parts) {
    if (!is_integer_test(part, Op::NonNegative)) continue;
    if (std::ranges::count(conjunction.args(), part[0] <= 0) != 0) part = eq(part[0], 0);
  }
  return all_of(parts);
}

/// Integers that are 0 wherever the condition holds.
Terms zeros_under(Term condition) {
  Terms zeros;
  for (const Term part : conjuncts(condition)) {
    if (is_integer_test(part, Op::Zero)) zeros.push_back(part[0]);
    if (!part.is(Op::Not) || !is_integer_test(part[0], Op::Zero)) continue;
    for (const int sign : {1, -1}) {
      if (modulus_of(part[0][0], sign) == Term(2)) zeros.push_back(part[0][0] - sign);
    }
  }
  return zeros;
}

/// Where `j` is even, `x[2*(j//2) + 1]` is `x[j + 1]`.
Term under(Term condition, Term term) {
  const Terms zeros = zeros_under(condition);
  if (zeros.empty()) return term;
  return transform(term, [&](Term part) {
    if (!part.is(Op::Element)) return part;
    Terms indices = part.args();
    for (Term& index : indices) {
      for (const Term zero : zeros) index = std::ranges::min({index, index + zero, index - zero}, {}, size_of);
    }
    return rebuild(part, indices);
  });
}

Terms indices_with(Term variable, Term body) {
  Terms indices;
  visit(body, [&](Term part) {
    for (const Term index : part.is(Op::Element) ? part.args() : Terms()) {
      if (index.mentions(variable)) indices.push_back(index);
    }
    return part.mentions(variable);
  });
  return indices;
}

/// Turns a sum of `x[i + k]` into one of `x[k]`, unless `k` already indexes something.
void shift(Binder& binder, Term variable) {
  const Terms indices = indices_with(variable, binder.body);
  if (indices.empty() || !is_closed(indices[0]) || std::ranges::count(indices, indices[0]) != std::ssize(indices))
    return;
  const std::optional<Term> slope = linear_coefficient(indices[0], variable);
  if (!slope || !(slope->is_number(1) || slope->is_number(-1))) return;
  const Term offset = indices[0] - *slope * variable;
  if (offset.mentions_any(binder.variables) || offset.contains(Op::Element)) return;
  binder.guard = substitute(binder.guard, variable, *slope * (variable - offset));
  binder.body = substitute(binder.body, variable, *slope * (variable - offset));
}

bool is_intricate(Term condition) {
  return !condition.involves_reals() &&
         (condition.contains(Op::FloorDiv) || condition.contains(Op::Max) || condition.contains(Op::Min));
}

/// A loop that starts at a tile's edge leaves a bound that the mask makes needless.
void drop_needless_bounds(Binder& binder, Background& background) {
  for (const Term bound : conjuncts(binder.guard)) {
    if (!is_intricate(bound)) continue;
    Terms others = conjuncts(binder.guard);
    std::erase(others, bound);
    for (const Term variable : binder.variables) {
      if (bound.mentions(variable) && background.proves(variable >= 0, binder.guard)) others.push_back(variable >= 0);
    }
    if (background.proves(bound, all_of(others))) binder.guard = all_of(others);
  }
}

/// Whether one of the product's factors is an integer that is 0 under the condition.
bool has_zero_factor(Term product, Term condition, Background& background) {
  if (product.is(Op::ToReal)) return product[0].sort() == Sort::Int && background.proves(eq(product[0], 0), condition);
  return product.is(Op::Mul) &&
         (has_zero_factor(product[0], condition, background) || has_zero_factor(product[1], condition, background));
}

/// Padding gives `(128*cdiv(N, 128) - N) * c if N % 128 != 0 else 0`, which needs no choice.
Term plain_choice(Term choice, Background& background) {
  const Term condition = choice[0];
  if (!condition.involves_reals()) {
    if (background.proves(condition)) return choice[1];
    if (background.proves(!condition)) return choice[2];
    if (choice[2].is_number(0) && has_zero_factor(choice[1], !condition, background)) return choice[1];
    if (choice[1].is_number(0) && has_zero_factor(choice[2], condition, background)) return choice[2];
  }
  return ite(condition, under(condition, choice[1]), under(!condition, choice[2]));
}

Term plain_big_operator(Term term, Background& background) {
  Binder binder = open(term);
  binder.body = under(binder.guard, binder.body);
  drop_needless_bounds(binder, background);
  Binder shifted = binder;
  for (const Term variable : binder.variables) shift(shifted, variable);
  drop_needless_bounds(shifted, background);
  const auto intricacy = [](const Binder& each) { return std::ranges::count_if(conjuncts(each.guard), is_intricate); };
  return big(term.op(), intricacy(shifted) <= intricacy(binder) ? shifted : binder);
}

}  // namespace

Term with_plain_indices(Term term, Background& background) {
  return transform(term, [&](Term part) {
    if (divides_by_number(part)) return with_positive_dividend(part);
    if (part.is(Op::Polynomial)) return without_exact_quotients(part, background);
    if (is_extremum(part.op()) && part.sort() == Sort::Int) return decided_extremum(part, background);
    if (is_integer_test(part, Op::NonNegative) && !modulus_of(part[0], -1).is_null()) return eq(part[0], 0);
    if (part.is(Op::And)) return with_equations(part);
    if (part.is(Op::Ite)) return plain_choice(part, background);
    return is_big(part.op()) ? plain_big_operator(part, background) : part;
  });
}

}  // namespace trilift::present
