#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "refute/replay.h"
#include "refute/space.h"

namespace trilift::refute {

/// An experiment, and what it showed.
struct Evidence {
  Experiment experiment;
  Symptom symptom;
  std::uint64_t cost = 0;  ///< Of the run that showed it.
};

/// Carries out experiments, and counts their cost in the executor's steps. Nothing here depends on the clock.
class Experiments {
 public:
  Experiments(Inquiry inquiry, const Space& space) : inquiry_(std::move(inquiry)), space_(&space) {}

  [[nodiscard]] const Inquiry& inquiry() const { return inquiry_; }
  [[nodiscard]] const Space& space() const { return *space_; }

  /// Starts a stage that may cost this much.
  void allow(std::uint64_t steps) { limit_ = spent_ + steps; }
  [[nodiscard]] bool has_room() const { return spent_ < limit_; }
  void charge(std::uint64_t steps) { spent_ += steps; }

  /// Whether no call so far was small enough to run whole, and none too deep to compute one cell of.
  [[nodiscard]] bool needs_single_cells() const { return !has_run_whole_ && !is_beyond_reach_; }

  /// Runs as much of the experiment as the stage can pay for. In a tuned regime, a fault that no untuned twin has is
  /// `AutotuneUnsafe`.
  std::vector<Evidence> run(Experiment experiment);

 private:
  Replay attempt(const Experiment& experiment);
  void blame_tuning(std::vector<Evidence>& found);

  Inquiry inquiry_;
  const Space* space_;
  std::uint64_t spent_ = 0;
  std::uint64_t limit_ = 0;
  bool has_run_whole_ = false;
  bool is_beyond_reach_ = false;
};

/// A few plain recipes that expose most faults, the simplest first.
std::vector<execute::Recipe> plain_recipes(const program::Capture& capture);
/// The recipe with this number in an endless series: each style alone, and then mixtures.
execute::Recipe varied_recipe(const program::Capture& capture, const Space& space, std::uint64_t number);

}  // namespace trilift::refute
