#include "driver/display.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "algebra/effort.h"
#include "driver/outputs.h"
#include "execute/inputs.h"
#include "execute/machine.h"
#include "present/background.h"
#include "present/simplify.h"
#include "program/family.h"
#include "term/traverse.h"

namespace trilift::driver {
namespace {

/// A faulty kernel may have no summary, and the finding stands without one.
constexpr std::uint64_t kStepsForAWrongFormula = 300'000;

/// The verdict is settled by now, so a limit met here costs only a formula.
template <typename Find>
std::optional<program::Formula> if_possible(Find find) {
  try {
    return find();
  } catch (const Unsupported&) {
    return std::nullopt;
  } catch (const Exhausted&) {
    return std::nullopt;
  }
}

bool serves_in(Regimes& regimes, std::size_t regime, std::size_t output, const program::Formula& formula) {
  const auto own = regimes.verifier(regime).reference_summary(output);
  if (own && own->axes.size() != formula.axes.size()) return false;
  if (own && over_axes(*own, formula.axes) == formula.value) return true;
  return regimes.verifier(regime).equals(output, formula).holds();
}

bool same_view(const program::View& a, const program::View& b) {
  return a.buffer == b.buffer && a.offset == b.offset && a.shape == b.shape && a.strides == b.strides;
}

/// Whether both are the same host operations, with no kernel and no value read from a tensor.
bool same_host_run(const program::Run& a, const program::Run& b) {
  const auto same_buffer = [](const program::Buffer& x, const program::Buffer& y) {
    return x.name == y.name && x.dtype == y.dtype && x.size == y.size;
  };
  const auto same_step = [](const program::Step& first, const program::Step& second) {
    const auto* x = std::get_if<program::Assign>(&first);
    const auto* y = std::get_if<program::Assign>(&second);
    return x != nullptr && y != nullptr && same_view(x->target, y->target) &&
           x->value == substitute(y->value, y->axes, x->axes);
  };
  const auto same_output = [](const program::Output& x, const program::Output& y) {
    return x.view && y.view ? same_view(*x.view, *y.view) : !x.view && !y.view;
  };
  return std::ranges::equal(a.buffers, b.buffers, same_buffer) && std::ranges::equal(a.steps, b.steps, same_step) &&
         std::ranges::equal(a.outputs, b.outputs, same_output);
}

/// The regime of the largest sizes, in which no axis is known to be trivial, widened to all that have its reference.
struct SharedReference {
  program::Regime regime;           ///< With that reference, and a target that does nothing.
  std::vector<std::size_t> others;  ///< The regimes that it does not stand for.
};

const Terms& shared_guard(const program::Regime& regime) {
  return program::is_leader(regime) ? regime.family->shared.guard : regime.guard;
}

SharedReference shared_reference(const Regimes& regimes) {
  const program::Regime& largest = regimes[regimes.order().back()];
  SharedReference shared{{.guard = shared_guard(largest), .reference = largest.reference}, {}};
  for (const std::size_t index : regimes.order()) {
    if (same_host_run(largest.reference.value(), regimes[index].reference.value())) {
      std::erase_if(shared.regime.guard,
                    [&](Term part) { return std::ranges::count(shared_guard(regimes[index]), part) == 0; });
    } else {
      shared.others.push_back(index);
    }
  }
  return shared;
}

/// The formula, if it has this value at the finding's cell.
std::optional<program::Formula> if_it_gives(std::optional<double> value, const std::optional<program::Formula>& formula,
                                            const program::Capture& capture, const refute::Finding& finding) {
  constexpr double kTolerance = 1e-4;
  constexpr std::uint64_t kBudget = 1'000'000;
  const auto has_value = [&](Term variable) {
    return finding.point.contains(variable) || std::ranges::count(formula->axes, variable) != 0;
  };
  if (!formula || !value || !std::ranges::all_of(formula->value.variables(), has_value)) return std::nullopt;
  return if_possible([&] {
    const execute::Inputs inputs(capture, finding.point, finding.recipe);
    Evaluator evaluator(inputs.reader(), kBudget);
    execute::bind_point(evaluator, finding.point);
    const std::vector<std::int64_t>& cell = finding.difference.value().cell;
    for (std::size_t axis = 0; axis < cell.size(); ++axis) evaluator.bind(formula->axes.at(axis), cell[axis]);
    const double own = evaluator(to_real(formula->value)).real;
    return own == *value || std::abs(own - *value) <= kTolerance * (1 + std::abs(own)) ? formula : std::nullopt;
  });
}

std::optional<program::Formula> kernel_formula(Regimes& regimes, std::size_t regime, std::size_t output) {
  return if_possible([&] {
    const algebra::Allowance allowance(kStepsForAWrongFormula);
    return regimes.verifier(regime).summary(output);
  });
}

bool is_proved(Regimes& regimes, std::size_t regime, std::size_t output, const program::Formula& formula) {
  const auto checked = [&] {
    const algebra::Allowance allowance(kStepsForAWrongFormula);
    return regimes.verifier(regime).equals(output, formula).holds() ? std::optional(formula) : std::nullopt;
  };
  return if_possible(checked).has_value();
}

/// A smallest counterexample often has sizes of 1, at which sums and indices vanish from both formulas. Those of the
/// largest sizes say more, and are taken if the kernel's is shown to hold in the finding's regime too.
bool take_general_formulas(Regimes& regimes, std::size_t regime, std::size_t index, report::OutputFormula& output) {
  const std::size_t largest = regimes.order().back();
  const SharedReference shared = shared_reference(regimes);
  if (regime == largest || std::ranges::count(shared.others, regime) != 0) return false;
  const std::vector<program::Output>& outputs = regimes[largest].target.outputs;
  if (index >= outputs.size() || !outputs[index].view || outputs[index].view->shape.size() != output.shape.size())
    return false;
  output.formula = kernel_formula(regimes, largest, index);
  if (!output.formula || !is_proved(regimes, regime, index, *output.formula)) return false;
  output.reference = if_possible(
      [&] { return verify::Verifier(regimes.capture(), shared.regime, regimes.options()).reference_summary(index); });
  return true;
}

/// The conditions on sizes that set this regime apart from the others.
Terms own_conditions(const Regimes& regimes, std::size_t regime) {
  const std::vector<program::Symbol>& symbols = regimes.capture().symbols;
  const auto is_size = [&](Term variable) {
    const auto symbol = std::ranges::find(symbols, variable, &program::Symbol::variable);
    return symbol != symbols.end() && symbol->kind == program::Symbol::Kind::Size;
  };
  Terms kept = conjuncts(all_of(regimes[regime].guard));
  std::erase_if(kept, [&](Term condition) { return !std::ranges::all_of(condition.variables(), is_size); });
  present::Background domain(regimes.capture(), {}, {});
  Terms fixed;
  for (const Term size : all_of(kept).variables()) {
    const auto value = regimes[regime].sample.find(size.name());
    if (value == regimes[regime].sample.end()) continue;
    const Term equation = eq(size, value->second);
    if (domain.proves(equation, all_of(kept))) fixed.push_back(equation);
  }
  kept.insert(kept.begin(), fixed.begin(), fixed.end());
  for (std::size_t position = kept.size(); position-- > 0;) {
    Terms others = kept;
    others.erase(others.begin() + static_cast<std::ptrdiff_t>(position));
    if (domain.proves(kept[position], all_of(others))) kept = std::move(others);
  }
  return kept;
}

void simplify_output(const program::Capture& capture, report::OutputFormula& output) {
  if (!output.formula) return;
  present::Simplified simpler = present::simplify(capture, *output.formula, output.shape);
  if (simpler.formula.value != output.formula->value) output.original = output.formula;
  output.formula = simpler.formula;
  output.rewrites = std::move(simpler.rewrites);
}

}  // namespace

void show_reference(Regimes& regimes, bool simplify, std::vector<report::OutputFormula>& outputs) {
  const std::vector<std::size_t>& order = regimes.order();
  const bool uniform = std::ranges::none_of(
      order, [&](std::size_t regime) { return doubt_shapes(regimes, regime, outputs).has_value(); });
  const SharedReference shared = shared_reference(regimes);
  verify::Verifier widened(regimes.capture(), shared.regime, regimes.options());
  const bool is_shared = shared.others.size() + 1 < order.size();
  for (std::size_t index = 0; index < outputs.size(); ++index) {
    report::OutputFormula& output = outputs[index];
    output.source = report::Source::Reference;
    if (output.is_none || !uniform) continue;
    output.formula = if_possible([&]() -> std::optional<program::Formula> {
      auto formula = (is_shared ? widened : regimes.verifier(order.back())).reference_summary(index);
      const auto serves = [&](std::size_t regime) { return serves_in(regimes, regime, index, *formula); };
      return formula && std::ranges::all_of(is_shared ? shared.others : order, serves) ? formula : std::nullopt;
    });
    if (simplify) simplify_output(regimes.capture(), output);
    if (!output.formula) continue;
    if (const auto known = present::known_as(regimes.capture(), *output.formula, output.shape))
      output.known_as = known->call;
  }
}

void show_both(Regimes& regimes, const refute::Finding& finding, bool simplify,
               std::vector<report::OutputFormula>& outputs) {
  const std::size_t regime = finding.regime;
  outputs = describe_outputs(regimes[regime]);
  const std::optional<program::Run>& reference = regimes[regime].reference;
  if (!reference || reference->outputs.size() != outputs.size()) return;
  for (std::size_t index = 0; index < outputs.size(); ++index) {
    report::OutputFormula& output = outputs[index];
    const std::optional<program::View>& expected = reference->outputs[index].view;
    if (output.is_none || !expected || expected->shape.size() != output.shape.size()) continue;
    output.source = report::Source::Summary;
    if (!take_general_formulas(regimes, regime, index, output)) {
      output.formula = kernel_formula(regimes, regime, index);
      output.reference = if_possible([&] { return regimes.verifier(regime).reference_summary(index); });
      output.derived_if = own_conditions(regimes, regime);
      // A summary is only a proposal. One that is not proved is known to hold at the finding's sizes alone.
      if (output.formula && !is_proved(regimes, regime, index, *output.formula)) {
        output.derived_if.clear();
        for (const auto& [name, size] : finding.sizes) output.derived_if.push_back(eq(variable(name), size));
      }
    }
    if (simplify) simplify_output(regimes.capture(), output);
    if (simplify && output.reference) {
      output.reference = present::simplify(regimes.capture(), *output.reference, output.shape).formula;
    }
    if (!finding.difference || finding.difference->output != index) continue;
    output.formula = if_it_gives(finding.difference->kernel, output.formula, regimes.capture(), finding);
    output.reference = if_it_gives(finding.difference->reference, output.reference, regimes.capture(), finding);
  }
}

}  // namespace trilift::driver
