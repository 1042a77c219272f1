// The paper's template for a grid: program `p` writes within `[a*p + b, a*(p + 1) + b)`. The solver finds `a` and `b`
// as linear forms in the sizes.

#include <algorithm>

#include "smt/solver.h"
#include "term/polynomial.h"
#include "verify/proposals.h"

namespace trilift::verify {

namespace {

constexpr int kMostRounds = 16;
constexpr smt::Budget kBudget = 10 * smt::kQuick;

Terms joined(Terms conditions, Term more) {
  conditions.push_back(more);
  return conditions;
}

bool impossible(const Terms& conditions) {
  return smt::check(conditions, kBudget).answer == smt::Answer::Unsatisfiable;
}

/// Values for the coefficients that make `claim` hold everywhere, by counterexample-guided synthesis.
std::optional<Substitution> solve_for_all(Term claim, const Terms& coefficients, const Terms& domain) {
  Terms others = claim.variables();
  std::erase_if(others, [&](Term variable) { return std::ranges::find(coefficients, variable) != coefficients.end(); });
  Terms examples;
  for (const Term coefficient : coefficients) examples.push_back(coefficient >= 0);
  for (int round = 0; round < kMostRounds; ++round) {
    const smt::Result guess = smt::smallest(examples, coefficients, kBudget, coefficients);
    if (guess.answer != smt::Answer::Satisfiable) break;
    const smt::Result check = smt::check(joined(domain, !substitute(claim, guess.model)), kBudget, others);
    if (check.answer == smt::Answer::Unsatisfiable) return guess.model;
    if (check.answer == smt::Answer::Unknown) break;
    examples.push_back(substitute(claim, check.model));
  }
  return std::nullopt;
}

}  // namespace

std::optional<algebra::Change> propose_template(const algebra::Domain& points, Term address, Term id,
                                                const algebra::Facts& facts) {
  const algebra::Facts inside = facts.assume(points.guard);
  if (address.contains(Op::Load) || !id.is(Op::Variable)) return std::nullopt;
  Terms within = points.variables;
  std::erase(within, id);
  Substitution solution;
  std::erase_if(within,
                [&](Term variable) { return inside.evident(eq(variable, 0)) && solution.emplace(variable, 0).second; });
  if (within.size() > 1) return std::nullopt;

  Terms basis;
  for (const auto& monomial : polynomial_of(address).monomials()) {
    Term product = 1;
    for (const Term atom : monomial.atoms) product = atom.mentions_any(points.variables) ? product : product * atom;
    if (product != Term(1) && std::ranges::find(basis, product) == basis.end()) basis.push_back(product);
  }
  basis.emplace_back(1);
  Terms coefficients;
  const auto linear_form = [&] {
    Term form = 0;
    for (const Term product : basis) form = form + coefficients.emplace_back(fresh("coefficient")) * product;
    return form;
  };
  Term a = linear_form();
  Term b = linear_form();
  // The address's own stride is the first guess at `a`, which spares the solver a long walk up from 0.
  const Term step = in_range(address - a * id - b, a);
  const Term stride = polynomial_of(address).separate(id).first.term();
  const Term hint = stride.mentions_any(points.variables) ? boolean(true) : a >= stride;
  const Terms domain = inside.conditions();
  auto found = solve_for_all(step && hint, coefficients, domain);
  if (!found) found = solve_for_all(step, coefficients, domain);
  if (!found) return std::nullopt;
  a = substitute(a, *found);
  b = substitute(b, *found);
  solution[id] = floor_div(cell() - b, a);
  if (!within.empty()) {
    // The lane is read off the cell: forwards or backwards from the program's first address.
    const Term start = substitute(substitute(address, within[0], 0), solution);
    const Terms guesses{cell() - start, start - cell()};
    const auto right = std::ranges::find_if(guesses, [&](Term guess) {
      return impossible(joined(domain, !eq(substitute(guess, cell(), address), within[0])));
    });
    if (right == guesses.end()) return std::nullopt;
    solution[within[0]] = *right;
  }
  algebra::Change change{.name = "template invariant with a = " + to_string(a) + ", b = " + to_string(b),
                         .before = {id},
                         .lemmas = {substitute(step, *found)}};
  for (const Term variable : points.variables) {
    if (variable != id) change.before.push_back(variable);
  }
  for (const Term variable : change.before) change.backward.push_back(solution.at(variable));
  return change;
}

}  // namespace trilift::verify
