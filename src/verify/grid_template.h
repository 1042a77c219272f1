#pragma once

#include <optional>

#include "algebra/integers/facts.h"
#include "verify/access.h"

namespace trilift::verify {

/// The paper's fallback for the grid. The invariant is: after the programs below `p`, the store has been made at cells
/// below `a*p + b` alone. The solver finds `a` and `b` as linear forms in the sizes, and then checks the step: program
/// `p` writes only within `[a*p + b, a*(p + 1) + b)`, and no cell twice. It needs no re-indexing, but only covers a
/// one-dimensional grid outside loops.
std::optional<Inverse> invert_by_template(const Access& access, const algebra::Facts& facts);

/// The inverse that solves for nothing.
Inverse unsolved(const Access& access);

}  // namespace trilift::verify
