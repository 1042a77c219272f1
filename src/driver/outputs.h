#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "driver/regimes.h"
#include "report/report.h"

namespace trilift::driver {

/// The regime whose outputs have the most general shapes: another may say 1 where this one says N.
/// There must be a regime.
std::size_t principal_regime(const Regimes& regimes);

/// The target's outputs in that regime, without formulas.
std::vector<report::OutputFormula> describe_outputs(const program::Regime& regime);

/// A doubt unless the target's outputs have this count and these shapes and types throughout the regime.
std::optional<verify::Doubt> doubt_shapes(const Regimes& regimes, std::size_t index,
                                          const std::vector<report::OutputFormula>& outputs);

/// The formula's value, with the given variables for its axes.
Term over_axes(const program::Formula& formula, const Terms& axes);

}  // namespace trilift::driver
