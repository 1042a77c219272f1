#pragma once

#include <cstddef>
#include <optional>

#include "synth/problem.h"

namespace trilift::synth {

/// The paper's two techniques, which its ablations remove.
struct Techniques {
  bool top_down = true;
  bool pruning = true;
};

/// The work that a search did.
struct Effort {
  std::size_t subproblems = 0;
  std::size_t shared = 0;      ///< Subproblems answered by an earlier solution.
  std::size_t enumerated = 0;  ///< Terms built bottom-up.
};

/// The paper's Algorithm 1: a term over the problem's axes that provably equals each example, if one is found within
/// the budgets.
std::optional<Term> search(const Grammar& grammar, const Problem& problem, const Techniques& techniques,
                           Effort& effort);

}  // namespace trilift::synth
