#pragma once

#include <functional>

#include "algebra/integers/facts.h"
#include "algebra/simplify.h"
#include "algebra/unrolled/chains.h"

namespace trilift::algebra {

/// Shows that two finite parts are equal wherever the facts hold and both are defined.
using Comparison = std::function<bool(Term, Term, const Facts&)>;

/// Whether two chains are shown to be equal, term by term. Each term gets coordinates, and the terms at each point
/// are compared. So it does not matter in what order they come, how they are indexed, or which loops are unrolled. The
/// cost grows with the number of links, and not with the extent of any variable.
bool equal_termwise(const Chain& a, const Chain& b, Reals reals, const Facts& facts, const Comparison& equal);

}  // namespace trilift::algebra
