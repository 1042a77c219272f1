#include "refute/witness.h"

#include <algorithm>
#include <array>
#include <map>
#include <tuple>

#include "refute/descent.h"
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
    if (!is_real_comparison(term.op()) || !is_finite(term[0]) || !is_finite(term[1])) return term;
    if (term.is(Op::Less)) return !apply(Op::NonNegative, {term[0] - term[1]});
    return apply(term.is(Op::Equal) ? Op::Zero : Op::NonNegative, {term[1] - term[0]});
  });
}

/// The loads of arguments at an address that does not depend on a bound variable.
Terms argument_loads(const program::Capture& capture, const Terms& terms) {
  Terms loads;
  const auto collect = [&](Term term) {
    if (term.is(Op::Load) && term.sort() != Sort::Bool && is_closed(term) && std::ranges::count(loads, term) == 0 &&
        std::ranges::count(capture.arguments, term.name(), &program::Argument::name) != 0) {
      loads.push_back(term);
    }
    return term.contains(Op::Load);
  };
  for (const Term term : terms) visit(term, collect);
  return loads;
}

/// The first model in a box that grows. Minimising further is left to shrinking, where a step costs far less.
smt::Result solve(Terms conditions, const Terms& sizes, const Terms& wanted, bool small) {
  smt::Result first = smt::check(conditions, kBudget, wanted);
  if (first.answer == smt::Answer::Unsatisfiable || (!small && first.answer == smt::Answer::Satisfiable)) return first;
  const std::size_t unboxed = conditions.size();
  // A size to read at a glance, one within a tile, one of a few tiles, and one past the limit on a grid's later axes.
  constexpr std::array kBoxes{4, 40, 600, 70'000};
  for (const int bound : kBoxes) {
    const auto fits = [&](Term size) { return first.model.at(size).value() <= Rational(bound); };
    if (first.answer == smt::Answer::Satisfiable && std::ranges::all_of(sizes, fits)) break;
    conditions.resize(unboxed);
    for (const Term size : sizes) conditions.push_back(size <= bound);
    smt::Result boxed = smt::check(conditions, smt::kQuick, wanted);
    if (boxed.answer == smt::Answer::Satisfiable) return boxed;
  }
  return first;
}

/// Moves the model's reals to where the conditions hold with the true functions, and the sides are far apart.
void improve(Substitution& model, const Terms& loads, const Terms& conditions, const Terms& sides) {
  Substitution settled;
  // A cell that may be -inf has a second load, a condition, of the same name.
  std::map<std::tuple<std::string, Sort, std::int64_t>, Term> cells;
  Terms unknowns;
  std::vector<double> start;
  const auto add = [&](Term unknown, Term value) {
    unknowns.push_back(unknown);
    start.push_back(approximate(value));
  };
  for (const Term variable : all_of(conditions).variables()) {
    if (variable.sort() == Sort::Real) add(variable, model.at(variable));
  }
  for (const auto& [term, value] : model) {
    if (term.is(Op::Variable) && std::ranges::count(unknowns, term) == 0) settled[term] = value;
  }
  for (const Term load : loads) {
    const auto [cell, added] =
        cells.try_emplace({load.name(), load.sort(), model.at(load[0]).value().to_int().value_or(-1)}, model.at(load));
    if (added && load.sort() == Sort::Real) add(cell->second = fresh("cell", Sort::Real), model.at(load));
  }
  const auto cell_of = [&](Term load) {
    const auto found =
        cells.find({load.name(), load.sort(), load[0].is_number() ? load[0].value().to_int().value_or(-1) : -1});
    return found == cells.end() ? load : found->second;
  };
  const auto numeric = [&](Term term) {
    return transform(substitute(term, settled), [&](Term part) { return part.is(Op::Load) ? cell_of(part) : part; });
  };
  const auto is_open = [&](Term term) {
    return term.contains(Op::Load) || term.contains(Op::Element) || term.contains(Op::Carried) ||
           term.contains(Op::Finite) || term.contains(Op::Bound) ||
           !std::ranges::all_of(term.variables(), [&](Term each) { return std::ranges::count(unknowns, each) != 0; });
  };
  Terms goals;
  Terms apart;
  std::ranges::transform(conditions, std::back_inserter(goals), numeric);
  std::ranges::transform(sides, std::back_inserter(apart), numeric);
  std::erase_if(goals, is_open);
  if (std::ranges::any_of(apart, is_open)) apart.clear();

  const std::vector<double> values = descend(unknowns, start, all_of(goals), apart);
  Substitution moved;
  for (std::size_t index = 0; index < values.size(); ++index) {
    if (values[index] != start[index]) moved[unknowns[index]] = real(Rational::exactly(values[index]));
  }
  for (auto& [term, value] : model) {
    if (const auto found = moved.find(numeric(term)); found != moved.end()) value = found->second;
  }
}

}  // namespace

std::optional<Experiment> experiment_for(const program::Capture& capture, const Space& space, std::size_t regime,
                                         const verify::Doubt& doubt, Term lead) {
  const execute::PointFinder& finder = space.finder(regime);
  Terms conditions = finder.conditions();
  for (const Term condition : doubt.witness) conditions.push_back(with_plain_comparisons(condition));
  for (const Term condition : conjuncts(lead)) conditions.push_back(with_plain_comparisons(condition));
  Terms terms = conditions;
  terms.insert(terms.end(), doubt.sides.begin(), doubt.sides.end());
  const Terms loads = argument_loads(capture, terms);
  Terms wanted = finder.symbols();
  for (const Term term : terms) wanted.insert(wanted.end(), term.variables().begin(), term.variables().end());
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

  smt::Result result = solve(conditions, sizes, wanted, doubt.fault != program::Fault::Overflow);
  if (result.answer != smt::Answer::Satisfiable) return std::nullopt;
  improve(result.model, loads, conditions, doubt.sides);
  const auto whole = [&](Term term) { return result.model.at(term).value().to_int().value_or(-1); };
  Experiment experiment{regime};
  for (const Term symbol : finder.symbols()) experiment.point[symbol] = result.model.at(symbol);
  if (!finder.admits(experiment.point)) return std::nullopt;
  const Terms constrained = argument_loads(capture, conditions);
  const bool is_explicit = std::ranges::none_of(doubt.sides, [](Term side) { return side.contains(Op::Bound); });
  for (const Term load : is_explicit ? loads : constrained) {
    experiment.recipe.pinned[{load.name(), whole(load[0])}] = approximate(result.model.at(load));
  }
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
