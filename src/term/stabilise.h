#pragma once

#include "term/term.h"

namespace trilift {

/// An equal term that does not overflow where exponentials are divided by one another or stand under a logarithm: each
/// sum of them is taken relative to its largest. `infinite_inputs` says that an element may be -inf.
Term stabilise(Term term, bool infinite_inputs);

}  // namespace trilift
