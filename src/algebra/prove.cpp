#include "algebra/prove.h"

#include <algorithm>

#include "algebra/effort.h"
#include "algebra/extrema.h"
#include "algebra/integers/magnitude.h"
#include "algebra/integers/reindex.h"
#include "algebra/lemmas.h"
#include "algebra/positions.h"
#include "algebra/simplify.h"
#include "smt/solver.h"
#include "term/polynomial.h"
#include "term/traverse.h"

namespace trilift::algebra {

namespace {

constexpr smt::Budget kUnitsInAStep = 5;
constexpr std::uint64_t kStepsInAQuery = 400;
/// A query about extrema is long but linear, so it gets this many times the usual budget.
constexpr smt::Budget kBudgetForExtrema = 30;

bool impossible(const Terms& conditions, smt::Budget budget) {
  const smt::Answer answer = smt::check(conditions, budget).answer;
  spend(answer == smt::Answer::Unknown ? budget / kUnitsInAStep : kStepsInAQuery);
  return answer == smt::Answer::Unsatisfiable;
}

bool ask_solver(Term condition, const Facts& facts, smt::Budget budget) {
  // Whether an extremum is reached is the question that gives a position its range.
  const bool reaches = condition.is(Op::Exists) && (condition.contains(Op::BigMax) || condition.contains(Op::BigMin));
  // Comparisons that may involve NaN say nothing of order until they are split.
  if ((reaches || has_position(condition)) && !condition.contains(Op::Equal) &&
      follows_from_extrema(condition, facts, std::min(kBudgetForExtrema * budget, 4 * smt::kThorough)))
    return true;
  Terms query = facts.conditions();
  if (!condition.involves_reals() && budget == smt::kQuick)
    std::erase_if(query, [](Term fact) { return fact.involves_reals(); });
  query.push_back(!condition);
  query = with_lemmas(std::move(query), facts);
  if (condition.involves_reals()) {
    // Nonlinear facts about sizes slow the solver down, and a question about data seldom needs them.
    Terms on_data = query;
    std::erase_if(on_data, [](Term fact) { return !fact.involves_reals() && !fact.contains(Op::Load); });
    if (impossible(on_data, budget)) return true;
  }
  return impossible(query, budget);
}

/// Changes the variables that the condition divides into their digits, in which it is often linear.
bool evident_in_digits(Term condition, const Facts& facts) {
  Terms dividends;
  Terms divisors;
  visit(condition, [&](Term part) {
    if (part.is(Op::FloorDiv) && is_closed(part) && !part[1].is_number()) {
      dividends.insert(dividends.end(), part[0].variables().begin(), part[0].variables().end());
      divisors.insert(divisors.end(), part[1].variables().begin(), part[1].variables().end());
    }
    return part.contains(Op::FloorDiv);
  });
  Terms variables;
  Terms copies;
  for (const Term variable : condition.variables()) {
    if (std::ranges::count(dividends, variable) == 0 || std::ranges::count(divisors, variable) > 0) continue;
    variables.push_back(variable);
    copies.push_back(fresh(variable.name()));
  }
  if (variables.empty() || condition.involves_reals()) return false;
  Terms guard = facts.conditions();
  std::erase_if(guard, [&](Term fact) { return fact.involves_reals() || !fact.mentions_any(variables); });
  const Domain domain = reindex({.variables = copies,
                                 .guard = substitute(all_of(guard), variables, copies),
                                 .subjects = {substitute(condition, variables, copies)}},
                                facts);
  return !domain.steps.empty() && holds_quickly(domain.subjects[0], facts.assume(domain.guard));
}

/// An address made of a row and an argmax is in bounds because the argmax is below the row's length.
bool holds_of_any_index(Term condition, const Facts& facts) {
  if (!condition.is(Op::NonNegative) || condition[0].sort() != Sort::Int || !has_position(condition)) return false;
  const Named named = with_positions_named(condition, facts);
  return !has_position(named.term) && holds_quickly(named.term, named.facts);
}

/// A count is far from the end of its type, which the solver cannot see, as a sum is opaque to it.
bool holds_by_magnitude(Term condition, const Facts& facts) {
  if (!condition.is(Op::NonNegative) || condition[0].sort() != Sort::Int || !condition.contains(Op::Sum)) return false;
  const Term room = integer(polynomial_of(condition[0]).constant());
  const std::optional<Term> most = room.value().sign() > 0 ? magnitude_bound(condition[0] - room, facts) : std::nullopt;
  return most && holds_quickly(*most <= room, facts);
}

}  // namespace

bool holds_quickly(Term condition, const Facts& facts) {
  if (facts.evident(condition)) return true;
  if (holds_by_magnitude(condition, facts)) return true;
  if (condition.is_false() || facts.doubtful(condition)) return false;
  Substitution& answers = facts.table(Facts::Table::Proved);
  if (!answers.contains(condition)) answers[condition] = boolean(ask_solver(condition, facts, smt::kQuick));
  return answers[condition].is_true();
}

bool prove(Term condition, const Facts& facts) {
  if (facts.evident(condition)) return true;
  const Term simplified = simplify(condition, facts);
  return std::ranges::all_of(conjuncts(simplified), [&facts](Term part) {
    return facts.evident(part) || (!facts.doubtful(part) && evident_in_digits(part, facts)) ||
           holds_of_any_index(part, facts) || holds_by_magnitude(part, facts) ||
           ask_solver(part, facts, smt::kThorough);
  });
}

}  // namespace trilift::algebra
