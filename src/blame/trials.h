#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "refute/replay.h"

namespace trilift::blame {

/// The calls by which a repair is judged, all in the finding's regime: the finding's own, then other values at its
/// sizes, then other sizes. A smallest counterexample alone would not do: at N=1, dropping a sum "repairs" it.
class Trials {
 public:
  Trials(const program::Capture& capture, const refute::Finding& finding, const program::Semantics& semantics);

  /// Whether the finding's own call could be run, and fails by the standard that repairs are held to.
  [[nodiscard]] bool show_the_fault() const { return !trials_.empty() && !trials_[0].was_right; }
  [[nodiscard]] bool has_reference() const { return regime_->reference.has_value(); }
  [[nodiscard]] bool has_room() const;
  [[nodiscard]] std::size_t count() const { return trials_.size(); }
  [[nodiscard]] std::size_t count_at_own_sizes() const { return at_own_sizes_; }

  /// How many calls this target gets right; 0 unless it gets all those at the finding's sizes right.
  std::size_t passed_by(program::Run target);
  /// A failing call at the finding's sizes, with a wrong cell if it has one. Its values are all different if possible.
  [[nodiscard]] refute::Experiment clearest_failure() const;

 private:
  struct Trial {
    refute::Experiment experiment;
    std::unique_ptr<execute::Inputs> inputs;
    /// By output, row-major. None where the reference claims nothing.
    std::vector<std::vector<std::optional<double>>> expected;
    bool was_right = false;  ///< Before any repair.
  };

  void add(execute::Point point, execute::Recipe recipe);
  /// Sets `wrong` to the first wrong cell, if there is one.
  bool is_right(const program::Regime& regime, const Trial& trial, std::optional<refute::OutputCell>& wrong);

  const program::Capture* capture_;
  const refute::Finding* finding_;
  const program::Regime* regime_;
  execute::Mode mode_;
  std::vector<Trial> trials_;
  std::size_t at_own_sizes_ = 0;
  std::uint64_t spent_ = 0;
};

}  // namespace trilift::blame
