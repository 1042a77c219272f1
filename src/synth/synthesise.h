#pragma once

#include <optional>
#include <string>
#include <vector>

#include "program/program.h"
#include "synth/search.h"

namespace trilift::synth {

struct Synthesis {
  /// One for each output of the target, or none at all when it could not be run. An output has no formula when it is
  /// `None` or outside the grammar. A formula holds at small sizes; only the verifier can say that it holds at all.
  std::vector<std::optional<program::Formula>> formulas;
  std::string failure;  ///< Why some output has no formula.
  Effort effort;
};

/// Runs the target on terms at small, pairwise different sizes, and searches for a formula for each output.
Synthesis synthesise(const program::Capture& capture, const program::Semantics& semantics,
                     const Techniques& techniques = {});

}  // namespace trilift::synth
