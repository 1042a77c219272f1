#pragma once

#include "refute/bench.h"

namespace trilift::refute {

/// Evidence of the same kind at sizes that cannot be lowered one at a time, in any regime, with plainer values.
/// It stops early when the bench has no room.
Evidence shrink(Bench& bench, Evidence evidence);

}  // namespace trilift::refute
