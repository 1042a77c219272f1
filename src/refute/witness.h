#pragma once

#include <optional>

#include "refute/replay.h"
#include "refute/space.h"
#include "verify/verify.h"

namespace trilift::refute {

/// The experiment that a model of the doubt's witness and the lead describes: sizes, programs, a cell and the values
/// that it reads.
std::optional<Experiment> experiment_for(const program::Capture& capture, const Space& space, std::size_t regime,
                                         const verify::Doubt& doubt, Term lead);

}  // namespace trilift::refute
