#include "driver/attempt.h"

#include <algorithm>

#include "driver/outputs.h"

namespace trilift::driver {
namespace {

template <typename T>
void append(std::vector<T>& to, const std::vector<T>& more) {
  to.insert(to.end(), more.begin(), more.end());
}

}  // namespace

Attempt::Attempt(const program::Capture& capture, const Options& options, const std::vector<std::size_t>& live,
                 const std::vector<report::Output>& outputs, const Terms& restrictions)
    : options_(options),
      regimes_(capture, live, {options.semantics, options.patterns, restrictions}),
      outputs_(outputs),
      candidates_(outputs.size()) {
  if (options.command != Command::Lift) return;
  for (std::size_t index = 0; index < outputs.size(); ++index) {
    if (!outputs[index].is_none) candidates_[index].emplace(regimes_, index, outputs[index], options.simplify);
  }
}

Outcome Attempt::prove(std::size_t regime) {
  Outcome outcome;
  try {
    verify::Verifier& verifier = regimes_.verifier(regime);
    prove_safety(verifier.safety(), outcome);
    prove_safety(verifier.inputs_unchanged(), outcome);
    if (options_.command == Command::Lift) {
      prove_formulas(regime, outcome);
    } else {
      append(outcome.doubts, proofs_.emplace_back(verifier.equals_reference()).doubts);
    }
    if (outcome.doubts.empty() && !kernel_contributes_) kernel_contributes_ = verifier.kernel_contributes();
  } catch (const Unsupported& limit) {
    outcome.doubts.push_back({.message = limit.what()});
    outcome.unsupported = true;
  } catch (const Exhausted& limit) {
    outcome.doubts.push_back({.message = limit.what()});
  }
  return outcome;
}

void Attempt::prove_safety(const verify::Proof& proof, Outcome& outcome) {
  proofs_.push_back(proof);
  for (const verify::Doubt& doubt : proof.doubts) {
    const bool allowed = doubt.fault && std::ranges::count(options_.semantics.allowed, *doubt.fault) > 0;
    (allowed ? outcome.waived : outcome.doubts).push_back(doubt);
  }
}

void Attempt::prove_formulas(std::size_t regime, Outcome& outcome) {
  if (const auto doubt = doubt_shapes(regimes_, regime, outputs_)) {
    outcome.doubts.push_back(*doubt);
    return;
  }
  const bool safe = outcome.doubts.empty();
  for (std::optional<Candidates>& candidates : candidates_) {
    if (!candidates) continue;
    if (safe) {
      append(outcome.doubts, candidates->extend(regime).doubts);
    } else {
      candidates->propose(regime);
    }
  }
}

std::vector<report::Output> Attempt::outputs() const {
  std::vector<report::Output> outputs = outputs_;
  for (std::size_t index = 0; index < outputs.size(); ++index) {
    if (const auto& candidates = candidates_[index]) outputs[index] = candidates->output();
  }
  return outputs;
}

execute::CrossCheck Attempt::cross_check() const {
  std::vector<std::optional<program::Formula>> formulas;
  for (const report::Output& output : outputs()) formulas.push_back(output.formula);
  const program::Capture& capture = regimes_.capture();
  const Terms& restrictions = regimes_.options().restrictions;
  execute::CrossCheck total;
  for (const std::size_t index : regimes_.representatives()) {
    const program::Regime& regime = regimes_[index];
    if (options_.command == Command::Lift && doubt_shapes(regimes_, index, outputs_)) {
      return {.mismatch = "the outputs have other shapes in another branch"};
    }
    const execute::CrossCheck part =
        options_.command == Command::Lift
            ? execute::cross_check(capture, regime, formulas, options_.semantics, restrictions)
            : execute::cross_check_reference(capture, regime, options_.semantics, restrictions);
    if (part.mismatch) return part;
    append(total.agreed, part.agreed);
  }
  return total;
}

void Attempt::explain(report::Report& report) const {
  std::vector<verify::Proof> proofs = proofs_;
  for (const std::optional<Candidates>& candidates : candidates_) {
    if (candidates) append(proofs, candidates->proofs());
  }
  for (const verify::Proof& proof : proofs) {
    append(report.remarks, proof.remarks);
    for (const std::string& warning : proof.warnings) {
      if (std::ranges::count(report.warnings, warning) == 0) report.warnings.push_back(warning);
    }
  }
}

}  // namespace trilift::driver
