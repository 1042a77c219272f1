#pragma once

#include "term/term.h"

namespace trilift::refute {

/// Conditions under which the terms take each of their branches: the arms of a choice, the sides and the tie of a
/// maximum or a comparison, and the points that a big operator leaves out. Bound variables come out as fresh ones.
/// A fault that hides inside a sum is on one of these, and the solver can aim at each without evaluating the sum.
Terms leads_in(const Terms& terms);

}  // namespace trilift::refute
