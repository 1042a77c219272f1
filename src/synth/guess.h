#pragma once

#include <cstddef>
#include <vector>

#include "synth/problem.h"
#include "synth/structure.h"

namespace trilift::synth {

/// The operands of one skeleton in a flattened chain: for each example, in the order of their indices.
using Group = std::vector<Terms>;

/// Sorts each example's operands into groups. None when the examples do not have the same groups.
std::vector<Group> group_operands(const std::vector<Terms>& chains, Skeletons& skeletons);

/// The lists of extents, outermost first, that have as many points as the group has operands in every example.
std::vector<Terms> guess_extents(const Grammar& grammar, const Problem& problem, const Group& group);

/// The problem of finding the reduction's body, with one more axis for each extent.
Problem body_problem(const Grammar& grammar, const Problem& problem, const Group& group, const Terms& extents);

}  // namespace trilift::synth
