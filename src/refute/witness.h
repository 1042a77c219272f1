#pragma once

#include <optional>

#include "refute/replay.h"
#include "refute/space.h"
#include "verify/verify.h"

namespace trilift::refute {

/// The experiment that a model of the doubt's witness describes: sizes, programs, a cell and the values that it reads.
/// Without `small`, it takes the solver's first model, which is quicker to find.
std::optional<Experiment> experiment_for(const program::Capture& capture, const Space& space, std::size_t regime,
                                         const verify::Doubt& doubt, bool small);

}  // namespace trilift::refute
