#include "driver/outputs.h"

#include <algorithm>

#include "smt/solver.h"
#include "term/traverse.h"

namespace trilift::driver {
namespace {

std::size_t generality(const program::Run& run) {
  std::size_t total = 0;
  for (const program::Output& output : run.outputs) {
    if (!output.view) continue;
    for (const Term extent : output.view->shape) total += 1 + extent.variables().size();
  }
  return total;
}

bool same_shape(const Terms& a, const Terms& b, const Regimes& regimes, std::size_t index) {
  if (a == b) return true;
  if (a.size() != b.size()) return false;
  Terms differences;
  for (std::size_t axis = 0; axis < a.size(); ++axis) differences.push_back(!eq(a[axis], b[axis]));
  Terms conditions = regimes.conditions(index);
  conditions.push_back(any_of(differences));
  return smt::check(conditions, smt::kThorough).answer == smt::Answer::Unsatisfiable;
}

}  // namespace

std::size_t principal_regime(const Regimes& regimes) {
  return std::ranges::max(regimes.order(), {}, [&](std::size_t index) { return generality(regimes[index].target); });
}

std::vector<report::OutputFormula> describe_outputs(const program::Regime& regime) {
  std::vector<report::OutputFormula> outputs;
  for (const program::Output& output : regime.target.outputs) {
    report::OutputFormula& described = outputs.emplace_back();
    described.name = output.name;
    described.gradient_of = output.gradient_of;
    described.is_none = !output.view;
    if (!output.view) continue;
    described.shape = output.view->shape;
    described.dtype = regime.target.buffers[output.view->buffer].dtype;
  }
  return outputs;
}

std::optional<verify::Doubt> doubt_shapes(const Regimes& regimes, std::size_t index,
                                          const std::vector<report::OutputFormula>& outputs) {
  const auto same = [&](const report::OutputFormula& a, const report::OutputFormula& b) {
    return a.is_none == b.is_none && a.dtype == b.dtype && same_shape(a.shape, b.shape, regimes, index);
  };
  if (std::ranges::equal(describe_outputs(regimes[index]), outputs, same)) return std::nullopt;
  return verify::Doubt{
      .message = "the outputs' count, shapes or types depend on a branch, so no one formula gives them",
      .where = regimes.capture().where};
}

Term over_axes(const program::Formula& formula, const Terms& axes) {
  return substitute(formula.value, formula.axes, axes);
}

}  // namespace trilift::driver
