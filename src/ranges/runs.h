#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "ranges/evaluation.h"

namespace trilift::ranges {

/// Carries ranges through the steps of one regime's target, with one range for each buffer.
class RunRanges {
 public:
  /// `sizes` holds throughout the regime. The run must have been proved safe over the reals.
  RunRanges(const program::Run& run, const algebra::Intervals& sizes, bool masked_zero);

  /// All that the outputs and the arguments may hold afterwards, at these sizes. `inputs` is by argument.
  Range results(const algebra::Intervals& sizes, const std::map<std::string, Range>& inputs, Tally& tally);

 private:
  using Reals = std::map<std::string, Range>;

  void launch(const program::Launch& launch, Graph& graph, const algebra::Intervals& sizes, Reals& reals,
              Tally& tally) const;

  const program::Run& run_;
  std::map<std::size_t, std::unique_ptr<Graph>> graphs_;  ///< By step.
};

}  // namespace trilift::ranges
