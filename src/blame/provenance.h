#pragma once

#include <optional>

#include "refute/replay.h"

namespace trilift::blame {

struct Lead {
  refute::Blame blame;
  bool is_about_indices = false;  ///< The wrong elements are read or written, as opposed to combined wrongly.
};

/// Follows the experiment's wrong cell back through the target. Both sides are run on terms, so each part of the cell's
/// term has the line that made it. A part whose value the reference also computes is taken to be right, with all that
/// is beneath it, and the deepest part that is left is blamed.
std::optional<Lead> follow_back(const program::Capture& capture, const refute::Experiment& experiment,
                                const program::Semantics& semantics);

}  // namespace trilift::blame
