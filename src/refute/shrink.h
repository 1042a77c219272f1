#pragma once

#include "refute/experiments.h"

namespace trilift::refute {

/// Evidence of the same kind at sizes that cannot be lowered one at a time, in any regime, with plainer values.
/// It stops early when the experiments has no room.
Evidence shrink(Experiments& experiments, Evidence evidence);

}  // namespace trilift::refute
