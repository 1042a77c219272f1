#include "algebra/prove.h"

#include <algorithm>

#include "algebra/lemmas.h"
#include "algebra/simplify.h"
#include "smt/solver.h"

namespace trilift::algebra {

namespace {

bool impossible(const Terms& conditions, smt::Budget budget) {
  return smt::check(conditions, budget).answer == smt::Answer::Unsatisfiable;
}

bool ask_solver(Term condition, const Facts& facts, smt::Budget budget) {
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

}  // namespace

bool holds_quickly(Term condition, const Facts& facts) {
  if (facts.evident(condition)) return true;
  if (condition.is_false() || facts.doubtful(condition)) return false;
  Substitution& answers = facts.table(Facts::Table::Proved);
  if (!answers.contains(condition)) answers[condition] = boolean(ask_solver(condition, facts, smt::kQuick));
  return answers[condition].is_true();
}

bool prove(Term condition, const Facts& facts) {
  if (facts.evident(condition)) return true;
  const Term simplified = simplify(condition, facts);
  return std::ranges::all_of(conjuncts(simplified), [&facts](Term part) {
    return facts.evident(part) || ask_solver(part, facts, smt::kThorough);
  });
}

}  // namespace trilift::algebra
