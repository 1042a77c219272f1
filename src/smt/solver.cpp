#include "smt/solver.h"

#include <z3++.h>

#include <algorithm>
#include <array>
#include <optional>
#include <string>

#include "smt/translator.h"
#include "smt/watchdog.h"

namespace trilift::smt {
namespace {

/// Z3 does not count all of its work, so a query also has a limit in processor time. These are several times what one
/// takes when the count is right: to start, and for each unit of its budget.
constexpr double kSecondsToStart = 0.15;
constexpr double kSecondsForAUnit = 2e-6;
/// Of an irrational in a model: more digits than a double keeps.
constexpr unsigned kAlgebraicDigits = 20;
/// Bounds on the objectives: the sizes of a test by hand, and a few tiles.
constexpr std::array kBoxes{8, 512};

double seconds_for(Budget budget) { return kSecondsToStart + kSecondsForAUnit * budget; }

std::optional<Term> constant_of(const z3::expr& value, Sort sort) {
  if (sort == Sort::Bool) return boolean(value.is_true());
  const z3::expr rational = value.is_algebraic() ? value.algebraic_lower(kAlgebraicDigits) : value;
  std::string text;
  if (!rational.is_numeral(text)) return std::nullopt;
  const auto number = Rational::parse(text);
  if (!number) return std::nullopt;
  return sort == Sort::Int ? integer(*number) : real(*number);
}

/// The conjuncts of the conditions, with fresh variables for those of an outermost `Exists`.
void flatten(Term condition, Terms& result) {
  for (const Term conjunct : conjuncts(condition)) {
    if (conjunct.is(Op::Exists)) {
      const Binder binder = open(conjunct);
      flatten(binder.guard && binder.body, result);
    } else {
      result.push_back(conjunct);
    }
  }
}

class Session {
 public:
  Result check(const Terms& conditions, Budget budget, const Terms& wanted) {
    ++queries_;
    Terms flat;
    for (const Term condition : conditions) flatten(condition, flat);
    if (std::ranges::any_of(flat, &Term::is_false)) return {Answer::Unsatisfiable};
    z3::expr_vector assertions = translator_.definitions(flat);
    for (const z3::expr& definition : translator_.definitions(wanted)) assertions.push_back(definition);
    for (const Term condition : flat) assertions.push_back(translator_(condition));

    Result result = incrementally(assertions, std::min(budget, 2 * kQuick), wanted);
    if (result.answer != Answer::Unknown || budget <= kQuick) return result;
    // A new solver costs milliseconds, but it eliminates equations first and has further nonlinear strategies.
    z3::solver solver(context_);
    configure(solver, budget);
    return solve(solver, assertions, budget, wanted);
  }

  [[nodiscard]] std::uint64_t queries() const { return queries_; }

 private:
  void configure(z3::solver& solver, Budget budget) {
    z3::params parameters(context_);
    parameters.set("rlimit", std::max(budget, 1U));
    parameters.set("ctrl_c", false);
    solver.set(parameters);
  }

  Result incrementally(const z3::expr_vector& assertions, Budget budget, const Terms& wanted) {
    if (!incremental_) incremental_.emplace(context_, z3::solver::simple());
    if (budget != configured_) configure(*incremental_, budget);
    configured_ = budget;
    incremental_->push();
    Result result = solve(*incremental_, assertions, budget, wanted);
    if (result.answer == Answer::Unknown) {
      // A search that was cut short leaves state behind that slows later queries.
      incremental_.reset();
      configured_.reset();
    } else {
      incremental_->pop();
    }
    return result;
  }

  Result solve(z3::solver& solver, const z3::expr_vector& assertions, Budget budget, const Terms& wanted) {
    try {
      solver.add(assertions);
      const z3::check_result answer = watchdog_.check(solver, seconds_for(budget));
      if (answer != z3::sat) return {answer == z3::unsat ? Answer::Unsatisfiable : Answer::Unknown};
      Result result{Answer::Satisfiable};
      if (wanted.empty()) return result;
      const z3::model model = solver.get_model();
      for (const Term term : wanted) {
        const auto value = constant_of(model.eval(translator_(term), true), term.sort());
        if (!value) return {};
        result.model.emplace(term, *value);
      }
      return result;
    } catch (const z3::exception&) {
      return {};  // Z3 reports some exhausted limits as errors.
    }
  }

  z3::context context_;
  Translator translator_{context_};
  Watchdog watchdog_;
  std::optional<z3::solver> incremental_;
  std::optional<Budget> configured_;
  std::uint64_t queries_ = 0;
};

/// Never destroyed: the watchdog's thread outlives `main`, and freeing a context takes time.
Session& session() {
  static auto* const instance = new Session;
  return *instance;
}

/// Lowers one objective in `best`, which stays a model of the conditions.
void minimise(Terms& conditions, Term objective, Budget budget, const Terms& wanted, Result& best) {
  constexpr int kMostFailures = 3;
  Rational low = 0;
  int failures = 0;
  for (Rational high = best.model.at(objective).value(); low < high && failures < kMostFailures;) {
    // Most minima are tiny, so the probe climbs from below before it bisects.
    const Rational probe = std::min(low < Rational(4) ? low : low * low, ((low + high) / 2).floor());
    conditions.push_back(objective <= integer(probe));
    Result attempt = check(conditions, budget, wanted);
    conditions.pop_back();
    if (attempt.answer == Answer::Satisfiable) {
      best = std::move(attempt);
      high = best.model.at(objective).value();
    } else {
      failures += attempt.answer == Answer::Unknown ? 1 : 0;
      low = probe + 1;
    }
  }
}

}  // namespace

Result check(const Terms& conditions, Budget budget, const Terms& wanted) {
  return session().check(conditions, budget, wanted);
}

Result smallest(const Terms& conditions, const Terms& objectives, Budget budget, const Terms& wanted) {
  Terms observed = wanted;
  observed.insert(observed.end(), objectives.begin(), objectives.end());
  Result best = check(conditions, std::min(budget, kQuick), observed);
  // A nonlinear search that loses its way among large numbers often succeeds within a box.
  for (const int bound : kBoxes) {
    if (best.answer != Answer::Unknown) break;
    Terms boxed = conditions;
    for (const Term objective : objectives) boxed.push_back(objective <= bound);
    Result attempt = check(boxed, std::min(budget, kQuick), observed);
    if (attempt.answer == Answer::Satisfiable) best = std::move(attempt);
  }
  if (best.answer == Answer::Unknown && budget > kQuick) best = check(conditions, budget, observed);
  if (best.answer != Answer::Satisfiable) return best;

  Terms narrowed = conditions;
  for (const Term objective : objectives) {
    minimise(narrowed, objective, std::min(budget, 4 * kQuick), observed, best);
    narrowed.push_back(eq(objective, best.model.at(objective)));
  }
  return best;
}

std::uint64_t query_count() { return session().queries(); }

}  // namespace trilift::smt
