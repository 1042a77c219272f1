#include "driver/attempt.h"

#include <algorithm>

#include "algebra/constants.h"
#include "driver/exclusions.h"
#include "driver/outputs.h"
#include "driver/proved_part.h"
#include "program/family.h"

namespace trilift::driver {
namespace {

template <typename T>
void append(std::vector<T>& to, const std::vector<T>& more) {
  to.insert(to.end(), more.begin(), more.end());
}

}  // namespace

Attempt::Attempt(const program::Capture& capture, const AnalysisOptions& options, const std::vector<std::size_t>& live,
                 const std::vector<report::OutputFormula>& outputs)
    : options_(options),
      regimes_(capture, live, {options.semantics, options.patterns}),
      outputs_(outputs),
      candidates_(outputs.size()),
      representatives_(regimes_.representatives()) {
  if (options.command != Command::Lift) return;
  for (std::size_t index = 0; index < outputs.size(); ++index) {
    if (!outputs[index].is_none) candidates_[index].emplace(regimes_, index, outputs[index], options.simplify);
  }
}

Outcome Attempt::prove(std::size_t regime) {
  Outcome outcome;
  try {
    verify::Verifier& verifier = regimes_.verifier(regime);
    prove_safety(regime, verifier.safety(), outcome);
    prove_safety(regime, verifier.inputs_unchanged(), outcome);
    if (options_.command == Command::Lift) {
      prove_formulas(regime, outcome);
    } else {
      const verify::Proof proof = verifier.equals_reference();
      note(regime, proof);
      append(outcome.doubts, proof.doubts);
    }
    if (outcome.doubts.empty() && !contributing_ && verifier.kernel_contributes()) contributing_ = regime;
    if (outcome.doubts.empty()) proved_.insert(regime);
  } catch (const Unsupported& limit) {
    outcome.doubts.push_back({.message = limit.what()});
    outcome.unsupported = true;
  } catch (const Exhausted& limit) {
    outcome.doubts.push_back({.message = limit.what()});
  }
  return outcome;
}

std::optional<std::string> Attempt::proved_part(const std::vector<std::size_t>& live) const {
  return contributing_ ? driver::proved_part(regimes_.capture(), live, proved_, *contributing_) : std::nullopt;
}

void Attempt::accept(std::size_t regime) {
  proved_.insert(regime);
  for (std::optional<Candidates>& candidates : candidates_) {
    if (candidates) candidates->accept(regime);
  }
}

Attempt::Footprint Attempt::footprint() const {
  Footprint footprint{.warnings = warnings_.size(),
                      .constants = algebra::recovered_constants().size(),
                      .excuses_cells = excuses_cells_};
  for (const std::optional<Candidates>& candidates : candidates_) {
    if (!candidates) continue;
    const report::OutputFormula output = candidates->output();
    footprint.formulas.push_back(output.formula ? output.formula->value : Term());
    const verify::Proof proof = candidates->proof();
    footprint.value_conditions += proof.value_conditions.size();
    footprint.warnings += proof.warnings.size();
  }
  return footprint;
}

bool Attempt::is_explained(std::size_t regime) const {
  return std::ranges::count(representatives_, regime) > 0 || program::is_leader(regimes_[regime]);
}

void Attempt::note(std::size_t regime, const verify::Proof& proof) {
  excuses_cells_ = excuses_cells_ || proof.excuses_cells;
  if (is_explained(regime)) append(remarks_, proof.remarks);
  for (const std::string& warning : proof.warnings) {
    if (std::ranges::count(warnings_, warning) == 0) warnings_.push_back(warning);
  }
}

void Attempt::prove_safety(std::size_t regime, const verify::Proof& proof, Outcome& outcome) {
  note(regime, proof);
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
      append(outcome.doubts, candidates->extend(regime));
    } else {
      candidates->propose(regime);
    }
  }
}

std::vector<report::OutputFormula> Attempt::outputs() const {
  std::vector<report::OutputFormula> outputs = outputs_;
  for (std::size_t index = 0; index < outputs.size(); ++index) {
    if (const auto& candidates = candidates_[index]) outputs[index] = candidates->output();
  }
  return outputs;
}

execute::CrossCheck Attempt::cross_check() const {
  std::vector<std::optional<program::Formula>> formulas;
  for (const report::OutputFormula& output : outputs()) formulas.push_back(output.formula);
  const program::Capture& capture = regimes_.capture();
  execute::CrossCheck total;
  for (const std::size_t index : representatives_) {
    const program::Regime& regime = regimes_[index];
    if (options_.command == Command::Lift && doubt_shapes(regimes_, index, outputs_)) {
      return {.mismatch = "the outputs have other shapes in another branch"};
    }
    const execute::CrossCheck part = options_.command == Command::Lift
                                         ? execute::cross_check(capture, regime, formulas, options_.semantics)
                                         : execute::cross_check_reference(capture, regime, options_.semantics);
    if (part.mismatch) return part;
    append(total.agreed, part.agreed);
  }
  return total;
}

void Attempt::explain(report::Report& report) const {
  append(report.remarks, remarks_);
  append(report.warnings, warnings_);
  if (excuses_cells_) report.assumptions.emplace_back(kExcusedCells);
  for (const std::optional<Candidates>& candidates : candidates_) {
    if (!candidates) continue;
    const verify::Proof proof = candidates->proof();
    append(report.remarks, proof.remarks);
    append(report.warnings, proof.warnings);
  }
}

}  // namespace trilift::driver
