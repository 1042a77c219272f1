#include "synth/specification.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "synth/structure.h"

namespace trilift::synth {
namespace {

using program::Capture;
using program::Regime;
using program::Symbol;

/// Sizes for each instance, from the last symbol back. They differ along each row and each column, and the last
/// symbol, most often a reduced axis, is no power of two, so that tiles have padding.
constexpr std::array<std::array<int, 6>, 3> kSizes{{{5, 3, 2, 4, 6, 7}, {7, 2, 3, 5, 4, 6}, {6, 5, 4, 2, 3, 8}}};
constexpr std::size_t kRegimesAsked = 6;
constexpr std::uint64_t kLaneOperations = 30'000'000;

struct Instance {
  const Regime* regime;
  execute::Point point;
};

execute::Point wishes_for(const Capture& capture, const std::array<int, 6>& sizes) {
  execute::Point wishes;
  std::size_t next = 0;
  for (const Symbol::Kind kind : {Symbol::Kind::Size, Symbol::Kind::Parameter}) {
    for (auto symbol = capture.symbols.rbegin(); symbol != capture.symbols.rend(); ++symbol) {
      if (symbol->kind == kind && symbol->variable.sort() == Sort::Int) {
        wishes[symbol->variable] = sizes[next++ % sizes.size()];
      }
    }
  }
  return wishes;
}

double magnitude(Term number) { return std::log1p(std::abs(number.value().to_double())); }

/// How far a point is from the wishes. A size of 1 hides an axis, so it is far from any.
double distance(const execute::Point& point, const execute::Point& wishes) {
  double total = 0;
  for (const auto& [symbol, wish] : wishes) {
    const auto value = point.find(symbol);
    if (value == point.end()) continue;
    total += std::abs(magnitude(value->second) - magnitude(wish)) + (value->second.is_number(1) ? 4 : 0);
  }
  return total;
}

/// The `Ok` regimes, those that allow the wishes first, and then those recorded nearest to them.
std::vector<const Regime*> regimes_near(const Capture& capture, const execute::Point& wishes) {
  std::vector<std::pair<double, const Regime*>> ranked;
  for (const Regime& regime : capture.regimes) {
    if (regime.status != Regime::Status::Ok) continue;
    execute::Point sample;
    for (const auto& [name, value] : regime.sample) sample[variable(name)] = value;
    const bool allows =
        std::ranges::none_of(regime.guard, [&](Term term) { return substitute(term, wishes).is_false(); });
    ranked.emplace_back((allows ? 0 : 1 + distance(sample, wishes)) + (regime.tuning ? 0.5 : 0), &regime);
  }
  std::ranges::stable_sort(ranked, {}, &std::pair<double, const Regime*>::first);
  std::vector<const Regime*> regimes;
  for (const auto& [rank, regime] : ranked) {
    if (regimes.size() < kRegimesAsked) regimes.push_back(regime);
  }
  return regimes;
}

std::optional<Instance> instance_near(const Capture& capture, const execute::Point& wishes, const Terms& restrictions) {
  std::optional<Instance> best;
  for (const Regime* regime : regimes_near(capture, wishes)) {
    const auto point = execute::PointFinder(capture, *regime, restrictions).near(wishes);
    if (!point) continue;
    if (!best || distance(*point, wishes) < distance(best->point, wishes)) best = Instance{regime, *point};
    if (distance(best->point, wishes) == 0) break;
  }
  return best;
}

/// Where assumptions such as `K % 16 == 0` overrule the wishes, sizes still have to differ from one another and from
/// those of earlier instances. Each such demand is kept if it can be met.
std::optional<Instance> choose_instance(const Capture& capture, const Grammar& grammar, const execute::Point& wishes) {
  Terms restrictions;
  std::optional<Instance> chosen = instance_near(capture, wishes, restrictions);
  if (!chosen) return std::nullopt;
  Terms demands;
  for (std::size_t index = 0; index < grammar.sizes.size(); ++index) {
    const Term size = grammar.sizes[index];
    demands.push_back(size >= 2);
    for (const Substitution& earlier : grammar.instances) demands.push_back(!eq(size, earlier.at(size)));
    for (std::size_t other = 0; other < index; ++other) demands.push_back(!eq(size, grammar.sizes[other]));
  }
  for (const Term demand : demands) {
    restrictions.push_back(demand);
    if (substitute(demand, chosen->point).is_true()) continue;
    if (const auto better = instance_near(capture, wishes, restrictions)) {
      chosen = better;
    } else {
      restrictions.pop_back();
    }
  }
  return chosen;
}

Grammar grammar_of(const Capture& capture) {
  Grammar grammar;
  const auto add_extent = [&](Term extent) {
    if (!extent.is_number(1) && std::ranges::find(grammar.extents, extent) == grammar.extents.end()) {
      grammar.extents.push_back(extent);
    }
  };
  for (const program::Argument& argument : capture.arguments) {
    if (argument.kind != program::Argument::Kind::Tensor) continue;
    grammar.tensors.push_back({argument.name, sort_of(argument.dtype), argument.shape});
    std::ranges::for_each(argument.shape, add_extent);
  }
  for (const Symbol& symbol : capture.symbols) {
    if (symbol.kind == Symbol::Kind::Size) add_extent(symbol.variable);
    if (symbol.kind != Symbol::Kind::Size && symbol.kind != Symbol::Kind::Parameter) continue;
    (symbol.variable.sort() == Sort::Int ? grammar.sizes : grammar.parameters).push_back(symbol.variable);
  }
  std::ranges::stable_partition(grammar.extents, [](Term extent) { return !extent.is_number(); });
  return grammar;
}

std::vector<std::size_t> sample_positions(std::size_t count, std::size_t limit) {
  std::vector<std::size_t> positions;
  for (std::size_t next = 0; next < std::min(count, limit); ++next) {
    positions.push_back(count <= limit ? next : mix(count, next) % count);
  }
  if (count > limit) positions.insert(positions.end(), {0, count - 1});
  return positions;
}

}  // namespace

Specification::Specification(const Capture& capture, const program::Semantics& semantics)
    : capture_(capture), semantics_(semantics), grammar_(grammar_of(capture)) {
  if (!add_instance()) throw Exhausted("no small sizes were found to run at");
  add_instance();
}

bool Specification::add_instance() {
  if (wishes_tried_ == kSizes.size()) return false;
  const auto instance = choose_instance(capture_, grammar_, wishes_for(capture_, kSizes[wishes_tried_++]));
  if (!instance) return false;
  Substitution sizes;
  for (const Term size : grammar_.sizes) sizes[size] = instance->point.at(size);
  if (std::ranges::find(grammar_.instances, sizes) != grammar_.instances.end()) return false;
  results_.push_back(
      execute::run_on_terms(capture_, instance->regime->target, instance->point, semantics_, kLaneOperations));
  runs_.push_back(&instance->regime->target);
  grammar_.instances.push_back(sizes);
  return true;
}

std::optional<Problem> Specification::cells(std::size_t output, const std::vector<Axis>& axes,
                                            std::size_t limit) const {
  Problem problem{axes, {}};
  for (std::size_t instance = 0; instance < results_.size(); ++instance) {
    if (output >= results_[instance].size()) return std::nullopt;
    const auto& tensor = results_[instance][output];
    const auto& first = results_[0][output];
    if (!tensor || !first || tensor->shape.size() != axes.size() || tensor->dtype != first->dtype) return std::nullopt;
    for (const std::size_t position : sample_positions(tensor->cells.size(), limit)) {
      Example example{instance, std::vector<std::int64_t>(axes.size()), tensor->cells[position]};
      auto rest = static_cast<std::int64_t>(position);
      for (std::size_t axis = axes.size(); axis-- > 0;) {
        example.indices[axis] = rest % tensor->shape[axis];
        rest /= tensor->shape[axis];
      }
      problem.examples.push_back(std::move(example));
    }
  }
  if (problem.examples.empty()) return std::nullopt;
  return problem;
}

}  // namespace trilift::synth
