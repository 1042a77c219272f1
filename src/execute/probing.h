#pragma once

#include <optional>
#include <vector>

#include "execute/inputs.h"

namespace trilift::execute {

/// For a run on demand, whose cost is in the cells that are looked at and not in the sizes.
///
/// Groups of cells that lie close together, and so mostly share their programs: around `likeliest` or else the last
/// cell, around the first, and around two others.
std::vector<Indices> probed_cells(const Indices& shape, const std::optional<Indices>& likeliest = {});

/// Inputs for such runs, the likeliest to show a fault first. Each repeats, so a finding can give them exactly.
std::vector<Recipe> probing_recipes();

}  // namespace trilift::execute
