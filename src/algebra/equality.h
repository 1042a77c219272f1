#pragma once

#include "term/term.h"

namespace trilift::algebra {

/// Whether two terms are shown to be equal wherever all of their inputs and steps are finite, and `assumed` holds.
/// Sizes are any integers unless `assumed` says otherwise. False means "not shown".
bool equal_where_defined(Term a, Term b, const Terms& assumed = {});

}  // namespace trilift::algebra
