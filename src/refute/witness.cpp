#include "refute/witness.h"

#include <algorithm>

#include "smt/solver.h"

namespace trilift::refute {
namespace {

using Kind = program::Symbol::Kind;

constexpr smt::Budget kBudget = 4 * smt::kQuick;

/// The solver leaves comparisons of reals open, because of NaN. For a guess at inputs, they can be read plainly.
Term with_plain_comparisons(Term condition) {
  if (!condition.involves_reals()) return condition;
  return transform(condition, [](Term term) {
    const auto is_finite = [](Term side) {
      return !side.contains(Op::Infinity) && !side.contains(Op::NegativeInfinity) && !side.contains(Op::NaN);
    };
    if (term.op() < Op::Less || term.op() > Op::Equal || !is_finite(term[0]) || !is_finite(term[1])) return term;
    if (term.is(Op::Less)) return !apply(Op::NonNegative, {term[0] - term[1]});
    return apply(term.is(Op::Equal) ? Op::Zero : Op::NonNegative, {term[1] - term[0]});
  });
}

/// The loads of arguments at an address that does not depend on a bound variable.
Terms argument_loads(const program::Capture& capture, const Terms& conditions) {
  Terms loads;
  visit(all_of(conditions), [&](Term term) {
    if (term.is(Op::Load) && is_closed(term) &&
        std::ranges::count(capture.arguments, term.name(), &program::Argument::name) != 0) {
      loads.push_back(term);
    }
    return true;
  });
  return loads;
}

/// The first model in a box that grows. Minimising further is left to shrinking, where a step costs far less.
smt::Result solve(Terms conditions, const Terms& sizes, const Terms& wanted, bool small) {
  smt::Result first = smt::check(conditions, kBudget, wanted);
  if (first.answer == smt::Answer::Unsatisfiable || (!small && first.answer == smt::Answer::Satisfiable)) return first;
  const std::size_t unboxed = conditions.size();
  for (const int bound : {4, 40, 600, 70'000}) {
    const auto fits = [&](Term size) { return first.model.at(size).value() <= Rational(bound); };
    if (first.answer == smt::Answer::Satisfiable && std::ranges::all_of(sizes, fits)) break;
    conditions.resize(unboxed);
    for (const Term size : sizes) conditions.push_back(size <= bound);
    smt::Result boxed = smt::check(conditions, smt::kQuick, wanted);
    if (boxed.answer == smt::Answer::Satisfiable) return boxed;
  }
  return first;
}

}  // namespace

std::optional<Experiment> experiment_for(const program::Capture& capture, const Space& space, std::size_t regime,
                                         const verify::Doubt& doubt, bool small) {
  const execute::PointFinder& finder = space.finder(regime);
  Terms conditions = finder.conditions();
  for (const Term condition : doubt.witness) conditions.push_back(with_plain_comparisons(condition));
  const Terms loads = argument_loads(capture, conditions);
  Terms wanted = finder.symbols();
  for (const Term load : loads) {
    wanted.insert(wanted.end(), {load, load[0]});
    for (const program::Assumption& assumption : capture.assumptions) {
      if (assumption.tensor == load.name())
        conditions.push_back(substitute(assumption.condition, assumption.element, load));
    }
  }
  for (const Terms& ids : doubt.programs) wanted.insert(wanted.end(), ids.begin(), ids.end());
  wanted.insert(wanted.end(), doubt.cell.begin(), doubt.cell.end());
  Terms sizes = space.symbols(Kind::Size);
  sizes.insert(sizes.end(), space.symbols(Kind::Stride).begin(), space.symbols(Kind::Stride).end());

  const smt::Result result = solve(std::move(conditions), sizes, wanted, small);
  if (result.answer != smt::Answer::Satisfiable) return std::nullopt;
  const auto whole = [&](Term term) { return result.model.at(term).value().to_int().value_or(-1); };
  Experiment experiment{regime};
  for (const Term symbol : finder.symbols()) {
    const Term value = result.model.at(symbol);
    // A kernel takes a real parameter as a float32.
    const double single = symbol.sort() == Sort::Real ? round_to(DType::F32, approximate(value)) : HUGE_VAL;
    experiment.point[symbol] = std::isfinite(single) ? real(Rational::exactly(single)) : value;
  }
  if (!finder.admits(experiment.point)) return std::nullopt;
  for (const Term load : loads)
    experiment.recipe.pinned[{load.name(), whole(load[0])}] = approximate(result.model.at(load));
  for (const Terms& ids : doubt.programs) {
    if (doubt.step && ids.size() == 3)
      experiment.programs[*doubt.step].push_back({whole(ids[0]), whole(ids[1]), whole(ids[2])});
  }
  if (doubt.output) {
    const std::optional<program::View>& view = capture.regimes[regime].target.outputs.at(*doubt.output).view;
    OutputCell cell{*doubt.output, {}};
    std::ranges::transform(doubt.cell, std::back_inserter(cell.indices), whole);
    if (view && view->shape.size() == cell.indices.size()) experiment.cell = std::move(cell);
  }
  return experiment;
}

}  // namespace trilift::refute
