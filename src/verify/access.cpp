#include "verify/access.h"

#include <algorithm>

#include "algebra/integers/reindex.h"
#include "algebra/prove.h"
#include "term/polynomial.h"

namespace trilift::verify {

namespace {

/// What is left of an address to solve: `rest == known`, where `known` is over the cell alone.
struct Equation {
  Term rest;
  Term known;
};

Term steady_part(Term term, const Terms& variables) {
  std::vector<Polynomial::Monomial> kept;
  for (const auto& monomial : polynomial_of(term).monomials()) {
    if (std::ranges::none_of(monomial.atoms, [&](Term atom) { return atom.mentions_any(variables); }))
      kept.push_back(monomial);
  }
  return Polynomial(kept).term();
}

/// The variable's value, if it is the leading digit: everything else in the address stays below its stride.
std::optional<Term> leading_digit(const Equation& equation, Term variable, const Terms& unsolved,
                                  const std::function<bool(Term)>& holds) {
  const auto [factor, others] = polynomial_of(equation.rest).separate(variable);
  if (factor.is_zero() || factor.term().mentions_any(unsolved)) return std::nullopt;
  const int sign = factor.monomials()[0].coefficient.sign();
  const Term stride = factor.term() * sign;
  const Term lower = others.term();
  const Term steady = steady_part(lower, unsolved);
  const Term aligned = polynomial_of(steady).divide(polynomial_of(stride)).first.term() * stride;
  for (const Term offset : {aligned, Term(0), steady}) {
    if (holds(in_range(lower - offset, stride))) return floor_div(equation.known - offset, stride) * sign;
  }
  return std::nullopt;
}

}  // namespace

Term cell() {
  static const Term address = fresh("cell");
  return address;
}

Inverse invert(const Access& access, const algebra::Facts& facts) {
  Terms variables;
  for (const Term original : access.variables) variables.push_back(fresh(original.name()));
  const auto renamed = [&](Term term) { return substitute(term, access.variables, variables); };
  const algebra::Domain domain = algebra::reindex({.variables = variables,
                                                   .guard = renamed(access.guard),
                                                   .subjects = {renamed(access.address)},
                                                   .passengers = variables},
                                                  facts);
  const Term address = domain.subjects[0];
  const algebra::Facts inside = facts.assume(domain.guard);

  Inverse inverse{.open = domain.variables, .steps = access.steps};
  inverse.steps.insert(inverse.steps.end(), domain.steps.begin(), domain.steps.end());
  Substitution digits;
  Equation equation{address, cell()};
  const auto solve_one = [&](const std::function<bool(Term)>& holds) {
    for (const Term variable : inverse.open) {
      const auto digit = leading_digit(equation, variable, inverse.open, holds);
      if (!digit) continue;
      const Term lower = polynomial_of(equation.rest).separate(variable).second.term();
      // From here on the variable counts as known, and stands for its digit.
      digits[variable] = substitute(*digit, digits);
      equation = {lower, equation.known - (equation.rest - lower)};
      std::erase(inverse.open, Term(variable));
      return true;
    }
    return false;
  };
  while (solve_one([&](Term claim) { return inside.evident(claim); }) ||
         solve_one([&](Term claim) { return algebra::holds_quickly(claim, inside); })) {
  }
  inverse.solved = !equation.rest.mentions_any(inverse.open) || domain.guard.is_false();
  inverse.hit = substitute(domain.guard && eq(address, cell()), digits);
  for (const Term passenger : domain.passengers) inverse.solution.push_back(substitute(passenger, digits));
  return inverse;
}

}  // namespace trilift::verify
