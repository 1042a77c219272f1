#include "refute/meets.h"

#include <algorithm>
#include <set>

#include "execute/machine.h"

namespace trilift::refute {
namespace {

using execute::Layout;

const Input& whole_input(const Finding& finding, const std::string& name) {
  const Input& input = *std::ranges::find(finding.inputs, name, &Input::name);
  if (std::ssize(input.values) != Layout{0, input.shape, {}}.count()) throw Exhausted(name + " is not listed");
  return input;
}

bool holds(const program::Assumption& assumption, const Finding& finding, Evaluator& evaluator) {
  if (assumption.tensor.empty()) return evaluator(assumption.condition).integer != 0;
  return std::ranges::all_of(whole_input(finding, assumption.tensor).values, [&](const Number& value) {
    evaluator.bind(assumption.element, value);
    return evaluator(assumption.condition).integer != 0;
  });
}

bool holds(const program::Relation& relation, const Finding& finding, Evaluator& evaluator) {
  const Layout points{0, execute::values_at(relation.shape, finding.point), {}};
  std::set<std::int64_t> seen;
  for (std::int64_t position = 0; position < points.count(); ++position) {
    const execute::Indices cell = points.cell(position);
    for (std::size_t axis = 0; axis < cell.size(); ++axis) evaluator.bind(relation.axes[axis], cell[axis]);
    if (evaluator(relation.kept).integer == 0) continue;
    if (evaluator(relation.condition).integer == 0) return false;
    if (!relation.distinct.is_null() && !seen.insert(evaluator(relation.distinct).integer).second) return false;
  }
  return true;
}

}  // namespace

bool meets(const Finding& finding, const program::Capture& signature) {
  Evaluator evaluator([&](Term read, std::span<const std::int64_t> cell) {
    const Input& input = whole_input(finding, read.name());
    if (!std::ranges::equal(cell, input.shape, [](std::int64_t at, std::int64_t size) { return at >= 0 && at < size; }))
      throw Exhausted("a subscript of " + read.name() + " is out of range");
    return input.values[Layout{0, input.shape, execute::row_major_strides(input.shape)}.address(cell)];
  });
  const auto is_met = [&](const auto& condition) { return holds(condition, finding, evaluator); };
  try {
    execute::bind_point(evaluator, finding.point);
    return std::ranges::all_of(signature.assumptions, is_met) && std::ranges::all_of(signature.relations, is_met);
  } catch (const Exhausted&) {
    return false;
  }
}

}  // namespace trilift::refute
