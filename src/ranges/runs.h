#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "program/family.h"
#include "ranges/evaluation.h"

namespace trilift::ranges {

/// Carries ranges through the steps of one regime's target, with one range for each buffer.
class RunRanges {
 public:
  /// `sizes` holds throughout the regime, or the family that it leads. The run must have been proved safe over the
  /// reals.
  RunRanges(const program::Regime& regime, const algebra::Intervals& sizes, bool masked_zero);

  /// All that the outputs and the arguments may hold afterwards, at these sizes. `inputs` is by argument.
  Range results(const algebra::Intervals& sizes, const std::map<std::string, Range>& inputs, Tally& tally);

 private:
  using Reals = std::map<std::string, Range>;
  using Steps = std::span<const program::Step>;

  void prepare(Steps steps, const algebra::Intervals& sizes, bool masked_zero);
  void follow(Steps steps, const algebra::Intervals& sizes, Reals& reals, Tally& tally) const;
  void follow(const program::Slot& slot, const algebra::Intervals& sizes, Reals& reals, Tally& tally) const;
  void launch(const program::Launch& launch, Graph& graph, const algebra::Intervals& sizes, Reals& reals,
              Tally& tally) const;

  const program::Run& run_;
  std::vector<program::Slot> slots_;
  std::map<const program::Launch*, std::unique_ptr<Graph>> graphs_;
};

}  // namespace trilift::ranges
