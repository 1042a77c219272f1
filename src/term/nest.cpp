#include "term/nest.h"

#include <algorithm>
#include <optional>

#include "term/errors.h"
#include "term/polynomial.h"

namespace trilift {
namespace {

constexpr std::size_t kMostInequalities = 400;

/// Integer terms that are non-negative wherever the guard holds.
Terms inequalities_of(Term guard) {
  Terms result;
  for (const Term condition : conjuncts(guard)) {
    if ((!condition.is(Op::NonNegative) && !condition.is(Op::Zero)) || condition[0].sort() != Sort::Int) continue;
    result.push_back(condition[0]);
    if (condition.is(Op::Zero)) result.push_back(-condition[0]);
  }
  return result;
}

/// The bounds on `variable` that mention none of the `open` variables.
NestLevel bounds_of(Term variable, const Terms& open, const Terms& inequalities) {
  NestLevel level{variable, {}, {}};
  for (const Term inequality : inequalities) {
    const std::optional<Term> slope = linear_coefficient(inequality, variable);
    if (!slope || !slope->is_number() || slope->value().is_zero()) continue;
    const Term rest = inequality - *slope * variable;
    if (rest.mentions_any(open)) continue;
    if (slope->value().sign() > 0) {
      level.lower.push_back(-floor_div(rest, *slope));
    } else {
      level.upper.push_back(floor_div(rest, -*slope));
    }
  }
  return level;
}

/// One step of Fourier-Motzkin elimination for each variable. Returns whether it added an inequality.
bool combine(const Terms& variables, Terms& inequalities) {
  const Terms known = inequalities;
  const auto add = [&](Term derived) {
    if (inequalities.size() >= kMostInequalities || !derived.mentions_any(variables)) return;
    if (std::ranges::find(inequalities, derived) == inequalities.end()) inequalities.push_back(derived);
  };
  for (const Term variable : variables) {
    for (const Term lower : known) {
      const std::optional<Term> rise = linear_coefficient(lower, variable);
      if (!rise || !rise->is_number() || rise->value().sign() <= 0) continue;
      for (const Term upper : known) {
        const std::optional<Term> fall = linear_coefficient(upper, variable);
        if (fall && fall->is_number() && fall->value().sign() < 0) add(upper * *rise - lower * *fall);
      }
    }
  }
  return inequalities.size() > known.size();
}

/// Bounds whose slope is not a number. Each holds where the slope has the right sign, and is idle elsewhere.
void add_symbolic_bounds(NestLevel& level, const Terms& open, const Terms& inequalities) {
  const Term far = Term(std::int64_t{1} << 60);
  for (const Term inequality : inequalities) {
    const std::optional<Term> slope = linear_coefficient(inequality, level.variable);
    if (!slope || slope->is_number() || slope->mentions_any(open)) continue;
    const Term rest = inequality - *slope * level.variable;
    if (rest.mentions_any(open)) continue;
    level.lower.push_back(ite(*slope > 0, -floor_div(rest, *slope), -far));
    level.upper.push_back(ite(*slope < 0, floor_div(rest, -*slope), far));
  }
}

std::optional<NestLevel> next_level(const Terms& variables, const Terms& inequalities, bool symbolic) {
  for (const Term variable : variables) {
    NestLevel level = bounds_of(variable, variables, inequalities);
    if (symbolic) add_symbolic_bounds(level, variables, inequalities);
    if (!level.lower.empty() && !level.upper.empty()) return level;
  }
  return std::nullopt;
}

}  // namespace

std::vector<NestLevel> nest_over(Terms variables, Term guard) {
  Terms inequalities = inequalities_of(guard);
  std::vector<NestLevel> nest;
  while (!variables.empty()) {
    std::optional<NestLevel> level = next_level(variables, inequalities, false);
    if (!level && combine(variables, inequalities)) continue;
    if (!level) level = next_level(variables, inequalities, true);
    if (!level) throw Exhausted("cannot enumerate the domain " + to_string(guard));
    std::erase(variables, level->variable);
    nest.push_back(std::move(*level));
  }
  return nest;
}

}  // namespace trilift
