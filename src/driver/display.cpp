#include "driver/display.h"

#include <algorithm>
#include <optional>

#include "driver/outputs.h"
#include "simplify/simplify.h"

namespace trilift::driver {
namespace {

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

void simplify_output(const program::Capture& capture, report::Output& output) {
  if (!output.formula) return;
  simplify::Simplified simpler = simplify::simplify(capture, *output.formula, output.shape);
  output.formula = simpler.formula;
  output.rewrites = std::move(simpler.rewrites);
}

}  // namespace

void show_reference(Regimes& regimes, bool simplify, std::vector<report::Output>& outputs) {
  const std::vector<std::size_t>& order = regimes.order();
  const bool uniform = std::ranges::none_of(
      order, [&](std::size_t regime) { return doubt_shapes(regimes, regime, outputs).has_value(); });
  for (std::size_t index = 0; index < outputs.size(); ++index) {
    report::Output& output = outputs[index];
    output.source = report::Source::Reference;
    if (output.is_none || !uniform) continue;
    output.formula = if_possible([&]() -> std::optional<program::Formula> {
      // In the regime of the largest sizes, no axis is known to be trivial.
      auto formula = regimes.verifier(order.back()).reference_summary(index);
      const auto serves = [&](std::size_t regime) { return serves_in(regimes, regime, index, *formula); };
      return formula && std::ranges::all_of(order, serves) ? formula : std::nullopt;
    });
    if (simplify) simplify_output(regimes.capture(), output);
  }
}

void show_both(Regimes& regimes, std::size_t regime, bool simplify, std::vector<report::Output>& outputs) {
  outputs = describe_outputs(regimes[regime]);
  const std::optional<program::Run>& reference = regimes[regime].reference;
  if (!reference || reference->outputs.size() != outputs.size()) return;
  for (std::size_t index = 0; index < outputs.size(); ++index) {
    report::Output& output = outputs[index];
    const std::optional<program::View>& expected = reference->outputs[index].view;
    if (output.is_none || !expected || expected->shape.size() != output.shape.size()) continue;
    output.source = report::Source::Summary;
    output.formula = if_possible([&] { return regimes.verifier(regime).summary(index); });
    output.reference = if_possible([&] { return regimes.verifier(regime).reference_summary(index); });
    if (!simplify) continue;
    simplify_output(regimes.capture(), output);
    if (output.reference) {
      output.reference = simplify::simplify(regimes.capture(), *output.reference, output.shape).formula;
    }
  }
}

}  // namespace trilift::driver
