#include "refute/experiments.h"

#include <algorithm>
#include <random>

namespace trilift::refute {
namespace {

using execute::kStyles;
using execute::Recipe;
using execute::Style;
using program::Fault;

/// Roughly what a whole run takes for each element.
constexpr double kStepsPerElement = 60;
/// Every run may take this much, and none more than `kLargestRun`, which bounds memory too.
constexpr std::uint64_t kSmallestRun = 12'000'000;
constexpr std::uint64_t kLargestRun = 150'000'000;
/// A run on demand keeps little of what it computes, and gives nothing if it stops early. So it may take several times
/// what its stage has left.
constexpr std::uint64_t kLargestRunOnDemand = 2'500'000'000;
constexpr std::uint64_t kOverdraft = 4;

bool allows_infinities(const program::Capture& capture) {
  return std::ranges::any_of(capture.arguments,
                             [](const program::Argument& each) { return each.neginf || each.garbage; });
}

}  // namespace

Replay Experiments::attempt(const Experiment& experiment) {
  const std::uint64_t room = std::max(has_room() ? limit_ - spent_ : 0, kSmallestRun);
  const std::uint64_t budget = std::min(room, kLargestRun);
  const double elements = space_->elements({experiment.regime, experiment.point});
  if (experiment.extent == Extent::Whole && elements * kStepsPerElement > static_cast<double>(budget)) {
    return {.finished = false};
  }
  // Where not everything is run anyway, a long loop is not worth the wait.
  const bool brief = experiment.extent == Extent::Programs;
  std::uint64_t limit = brief ? std::min(budget, 3 * kSmallestRun) : budget;
  if (experiment.extent == Extent::Cells)
    limit = std::min(kOverdraft * (limit_ - std::min(spent_, limit_)), kLargestRunOnDemand);
  Replay result = replay(inquiry_, experiment, limit);
  charge(result.cost);
  has_run_whole_ = has_run_whole_ || (result.finished && experiment.extent == Extent::Whole);
  is_beyond_reach_ = is_beyond_reach_ || (!result.finished && limit == kLargestRunOnDemand);
  return result;
}

std::vector<Evidence> Experiments::run(Experiment experiment) {
  experiment.recipe.repeats = experiment.extent == Extent::Cells;
  Replay result = attempt(experiment);
  while (!result.finished && result.symptoms.empty() && experiment.extent < Extent::Outline) {
    experiment.extent = experiment.extent == Extent::Whole ? Extent::Programs : Extent::Outline;
    result = attempt(experiment);
  }
  std::vector<Evidence> found;
  for (const Symptom& symptom : result.symptoms) found.push_back({experiment, symptom, result.cost});
  if (!found.empty() && inquiry_.capture->regimes[experiment.regime].tuning) blame_tuning(found);
  return found;
}

void Experiments::blame_tuning(std::vector<Evidence>& found) {
  const Experiment tuned = found[0].experiment;
  const std::vector<Site> twins = space_->locate_untuned(tuned.point);
  if (twins.empty()) return;
  std::vector<Evidence> without_tuning;
  for (const Site& site : twins) {
    Experiment twin = tuned;
    twin.regime = site.regime;
    twin.point = site.point;
    twin.programs.clear();
    const Replay result = attempt(twin);
    if (!result.finished && result.symptoms.empty()) return;
    for (const Symptom& symptom : result.symptoms) without_tuning.push_back({twin, symptom});
  }
  const auto is_new = [&](const Evidence& evidence) {
    return std::ranges::none_of(without_tuning, [&](const Evidence& other) {
      return other.symptom.kind == evidence.symptom.kind ||
             std::ranges::count(inquiry_.semantics.allowed, other.symptom.kind) == 0;
    });
  };
  if (const auto added = std::ranges::find_if(found, is_new); added != found.end()) {
    added->symptom.kind = Fault::AutotuneUnsafe;
    added->symptom.message = "after the autotuner's trial runs, " + added->symptom.message;
    without_tuning.push_back(*added);
  }
  found = std::move(without_tuning);
}

std::vector<Recipe> plain_recipes(const program::Capture& capture) {
  std::vector<Recipe> recipes{
      {.styles = {Style::Counting}}, {.styles = {Style::Random}}, {.styles = {Style::Negative}}};
  if (allows_infinities(capture)) recipes.push_back({.styles = {Style::Counting}, .infinities = 9});
  // The seed picks the axis along which a cache's last slot is garbage.
  std::size_t rank = 0;
  for (const program::Argument& argument : capture.arguments)
    rank = std::max(rank, argument.garbage ? argument.shape.size() : 0);
  for (std::uint64_t seed = 1; seed <= rank; ++seed)
    recipes.push_back({.styles = {Style::Counting}, .seed = seed, .infinities = 9});
  return recipes;
}

Recipe varied_recipe(const program::Capture& capture, const Space& space, std::uint64_t number) {
  std::mt19937_64 random(number);
  Recipe recipe{.seed = number / kStyles / 2, .landmarks = space.landmarks()};
  const bool mixed = number / kStyles % 2 == 1;
  for (std::size_t argument = 0; argument < std::max<std::size_t>(capture.arguments.size(), 1); ++argument) {
    // In a mixture, half of the tensors are ordinary, so that the others' effect is not drowned.
    const bool ordinary = mixed && random() % 2 == 0;
    recipe.styles.push_back(ordinary ? Style::Random : static_cast<Style>((mixed ? random() : number) % kStyles));
  }
  if (mixed) recipe.seed = random();
  if (allows_infinities(capture)) recipe.infinities = std::array{0, 1, 4, 7, 8, 9}[random() % 6];
  return recipe;
}

}  // namespace trilift::refute
