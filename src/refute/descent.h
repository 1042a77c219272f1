#pragma once

#include <vector>

#include "term/term.h"

namespace trilift::refute {

/// Values of the real `unknowns`, searched from `start`, at which `condition` holds or nearly holds, and at which the
/// two `sides`, if given, are far apart. The terms have no other variables, and no reads.
///
/// The solver knows nothing of functions such as `exp`, and is content with any difference, however small.
std::vector<double> descend(const Terms& unknowns, std::vector<double> start, Term condition, const Terms& sides);

}  // namespace trilift::refute
