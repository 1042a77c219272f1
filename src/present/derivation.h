#pragma once

#include <vector>

#include "present/extractor.h"
#include "present/runner.h"

namespace trilift::present {

/// The uses of rules that lead from the node `root` to its extracted form, in the order in which they happened.
/// Routine ones are left out.
std::vector<Rewrite> derivation(const EGraph& graph, const Saturation& saturation, Extractor& extractor, Id root);

}  // namespace trilift::present
