#include "refute/refute.h"

#include <algorithm>
#include <set>

#include "program/relations.h"
#include "refute/search.h"
#include "refute/shrink.h"
#include "refute/tolerance.h"

namespace trilift::refute {
namespace {

using program::Fault;

constexpr std::uint64_t kShrinking = 60'000'000;
/// A run with a large fixed tensor is costly at any size, and shrinking still needs this many.
constexpr std::uint64_t kRunsToShrink = 16;

Input input_of(const program::Argument& argument, const execute::Inputs& inputs, const execute::Point& point) {
  if (argument.kind == program::Argument::Kind::Scalar) return scalar_input(argument, point);
  const execute::Layout& layout = inputs.layout(argument.name);
  return {.name = argument.name,
          .dtype = argument.dtype,
          .incoming_gradient = argument.incoming_gradient,
          .shape = layout.shape,
          .strides = argument.strided ? layout.strides : execute::Indices()};
}

/// Nothing unless the storage is short, and holds more than the tensor's elements.
std::vector<Number> storage_with_gaps(const std::string& name, const execute::Inputs& inputs) {
  constexpr std::int64_t kLongest = 64;
  const execute::Layout& layout = inputs.layout(name);
  std::set<std::int64_t> occupied;
  for (std::int64_t position = 0; position < layout.count(); ++position)
    occupied.insert(layout.address(layout.cell(position)));
  const std::int64_t size = occupied.empty() ? 0 : *occupied.rbegin() + 1;
  std::vector<Number> storage;
  if (size > kLongest || size == std::ssize(occupied)) return storage;
  for (std::int64_t address = 0; address < size; ++address) storage.push_back(inputs.at(name, address));
  return storage;
}

Finding finding_of(const program::Capture& capture, const Evidence& evidence) {
  const Experiment& experiment = evidence.experiment;
  const Symptom& symptom = evidence.symptom;
  Finding finding{.kind = symptom.kind,
                  .message = symptom.message,
                  .where = symptom.where.line != 0 ? symptom.where : capture.where,
                  .regime = experiment.regime,
                  .config = capture.regimes[experiment.regime].config,
                  .difference = symptom.difference,
                  .point = experiment.point,
                  .recipe = experiment.recipe,
                  .rival = symptom.rival,
                  .parts = symptom.parts};
  for (const program::Symbol& symbol : capture.symbols) {
    if (symbol.kind != program::Symbol::Kind::Size) continue;
    finding.sizes.emplace_back(symbol.variable.name(), execute::value_at(symbol.variable, experiment.point));
  }
  const execute::Inputs inputs(capture, experiment.point, experiment.recipe);
  std::int64_t elements = 0;
  for (const program::Argument& argument : capture.arguments) {
    if (argument.kind == program::Argument::Kind::Literal) continue;
    finding.inputs.push_back(input_of(argument, inputs, experiment.point));
    if (argument.kind == program::Argument::Kind::Tensor) elements += inputs.layout(argument.name).count();
  }
  finding.listed = elements <= kMostListed;
  for (Input& input : finding.inputs) {
    if (!input.is_tensor) continue;
    const execute::Layout& layout = inputs.layout(input.name);
    // A repeated pattern would break a relation.
    const bool repeats = !finding.listed && !program::is_related(capture, input.name);
    for (std::int64_t position = 0; position < layout.count(); ++position) {
      if (repeats && position == kPattern) position = layout.count() - 1;
      // A pattern is that of the storage, whatever the strides are.
      const bool is_in_pattern = repeats && layout.count() > kPattern + 1 && position < kPattern;
      input.values.push_back(inputs.at(input.name, is_in_pattern ? position : layout.address(layout.cell(position))));
    }
    if (!input.strides.empty() && finding.listed) input.storage = storage_with_gaps(input.name, inputs);
  }
  return finding;
}

bool doubts(const std::vector<Suspect>& suspects, Fault fault) {
  return std::ranges::any_of(suspects, [&](const Suspect& suspect) {
    return std::ranges::count(suspect.doubts, std::optional(fault), &verify::Doubt::fault) != 0;
  });
}

std::optional<Evidence> without_kernel(const Experiments& experiments) {
  const program::Capture& capture = *experiments.inquiry().capture;
  for (const std::size_t regime : experiments.space().regimes()) {
    const std::optional<execute::Point> point = experiments.space().finder(regime).near({});
    if (!point) continue;
    const Experiment experiment{regime, *point, plain_recipes(capture)[0]};
    if (!needs_no_kernel(experiments.inquiry(), experiment)) continue;
    return Evidence{experiment, {Fault::NoKernel, "no Triton kernel contributes to an output", capture.where}};
  }
  return std::nullopt;
}

/// A finding cannot list large inputs, and a reproducer cannot run all of a large grid without a GPU. A run on demand
/// has inputs that a pattern gives exactly, and names its programs, so one that shows the same fault is preferred.
Evidence reproducible(Experiments& experiments, Evidence evidence) {
  const std::optional<Difference>& difference = evidence.symptom.difference;
  Experiment experiment = evidence.experiment;
  if (!difference || experiment.extent == Extent::Whole || experiment.extent == Extent::Cells) return evidence;
  if (experiments.space().elements({experiment.regime, experiment.point}) <= kMostListed) return evidence;
  experiment.extent = Extent::Cells;
  experiment.cell = OutputCell{difference->output, difference->cell};
  experiments.allow(kShrinking);
  for (const Evidence& other : experiments.run(experiment)) {
    if (other.symptom.kind == evidence.symptom.kind &&
        other.symptom.margin >= std::min(evidence.symptom.margin, kAmpleMargin))
      return other;
  }
  return evidence;
}

}  // namespace

Input scalar_input(const program::Argument& argument, const execute::Point& point) {
  const bool is_real = argument.value.sort() == Sort::Real;
  const Number value = Evaluator()(substitute(argument.value, point));
  return {.name = argument.name, .dtype = is_real ? DType::F64 : DType::I64, .is_tensor = false, .values = {value}};
}

Refutation refute(const program::Capture& capture, const std::vector<Suspect>& suspects,
                  const program::Semantics& semantics) {
  std::vector<std::size_t> regimes;
  for (const Suspect& suspect : suspects) regimes.push_back(suspect.regime);
  if (regimes.empty()) return {};
  const Space space(capture, regimes);
  Experiments experiments({&capture, semantics, doubts(suspects, Fault::Race), doubts(suspects, Fault::InputModified)},
                          space);

  std::vector<Evidence> all;
  if (doubts(suspects, Fault::NoKernel)) {
    if (std::optional<Evidence> evidence = without_kernel(experiments)) all.push_back(std::move(*evidence));
  }
  if (all.empty() || std::ranges::count(semantics.allowed, Fault::NoKernel) != 0) {
    const std::map<Fault, Evidence> found = search(experiments, suspects);
    for (const auto& [kind, evidence] : found) {
      experiments.allow(std::clamp(kRunsToShrink * evidence.cost, kShrinking, 3 * kShrinking) / found.size());
      all.push_back(reproducible(experiments, shrink(experiments, evidence)));
    }
  }
  // Among equally small runs, the unsafe access comes before the wrong value that it explains.
  std::ranges::stable_sort(all, {}, [&](const Evidence& evidence) {
    return std::pair(space.elements({evidence.experiment.regime, evidence.experiment.point}),
                     evidence.symptom.kind == Fault::WrongValue);
  });

  Refutation result;
  for (const Evidence& evidence : all) {
    const bool allowed = std::ranges::count(semantics.allowed, evidence.symptom.kind) != 0;
    (allowed ? result.allowed : result.findings).push_back(finding_of(capture, evidence));
  }
  return result;
}

std::optional<Finding> glance(const program::Capture& capture, const program::Semantics& semantics) {
  std::vector<std::size_t> regimes;
  for (std::size_t index = 0; index < capture.regimes.size(); ++index) {
    if (capture.regimes[index].status == program::Regime::Status::Ok) regimes.push_back(index);
  }
  if (regimes.empty()) return std::nullopt;
  const Space space(capture, regimes);
  Experiments experiments({&capture, semantics}, space);
  for (const auto& [kind, evidence] : search(experiments, {}, Depth::Glance)) {
    if (std::ranges::count(semantics.allowed, kind) == 0) return finding_of(capture, evidence);
  }
  return std::nullopt;
}

}  // namespace trilift::refute
