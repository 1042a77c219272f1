#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "synth/problem.h"

namespace trilift::synth {

/// What bottom-up enumeration builds terms from.
struct Terminals {
  /// The variables that a sum or maximum may bind. A term has at most one of them free.
  std::vector<Axis> reduced;
  Terms terms;
  std::vector<Op> functions;
  bool extrema = true;
  bool conditionals = true;
};

/// Each tensor at every arrangement of axes, which covers transposes and broadcasts; the parameters, constants and
/// extents; and the `solved` subproblems.
///
/// Pruning by type keeps an index only on a dimension of its own extent. Pruning by value keeps only what each
/// example mentions, and gives none when some element of an example is out of every terminal's reach. A term mentions
/// what its leaves do, so pruning the leaves prunes every term.
std::optional<Terminals> terminals_for(const Grammar& grammar, const Problem& problem, const Terms& solved,
                                       bool pruning);

}  // namespace trilift::synth
