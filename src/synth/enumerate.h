#pragma once

#include <cstddef>
#include <optional>

#include "synth/problem.h"

namespace trilift::synth {

struct Enumerated {
  std::optional<Term> term;
  std::size_t built = 0;
};

/// Bottom-up search: builds up to `budget` terms in order of size, keeps one for each fingerprint, and gives the first
/// that provably matches the examples.
Enumerated enumerate(const Grammar& grammar, const Problem& problem, const Terms& solved, bool pruning,
                     std::size_t budget);

}  // namespace trilift::synth
