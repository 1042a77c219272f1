#pragma once

// What the comparison of chains asks of `algebra/heuristics`. Like `algebra/advice.h`, none of it is trusted.

#include <vector>

#include "algebra/integers/facts.h"

namespace trilift::algebra {

/// For each link, the coordinates of its terms, over its variables, such that terms which correspond are likely to
/// have the same ones. In a convolution they are the channel and the taps. Empty if there is no guess.
std::vector<Terms> likely_coordinates(const std::vector<Binder>& links, const Facts& facts);

}  // namespace trilift::algebra
