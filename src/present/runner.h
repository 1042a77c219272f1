#pragma once

#include <cstddef>
#include <vector>

#include "present/pattern.h"
#include "present/simplify.h"

namespace trilift::present {

/// Counts, not time, so that a result does not depend on the machine.
struct Limits {
  int iterations = 12;
  std::size_t new_nodes = 1500;
  /// A rule with more matches than this in one iteration sits that one out, and its allowance doubles.
  std::size_t matches = 300;
};

struct Firing {
  const Pattern* pattern = nullptr;
  Match match;
};

struct Saturation {
  Stop stop = Stop::Saturated;
  /// Those that merged two classes, by `Link::cause`.
  std::vector<Firing> applications;
};

/// Applies all patterns until nothing changes or a limit is reached. The graph is left rebuilt.
Saturation saturate(EGraph& graph, const std::vector<Pattern>& patterns, const Limits& limits = {});

}  // namespace trilift::present
