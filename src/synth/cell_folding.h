#pragma once

#include "term/term.h"

namespace trilift::synth {

/// Folds `a - a`, and what follows from that: a running maximum's first step leaves `exp(a - a)`.
Term fold_cell(Term cell);

/// The cell with 0 in place of each maximum that is subtracted under an exponential. It has the same value if those
/// only serve numerical stability, and the caller must check that.
Term without_stabilisers(Term cell);

}  // namespace trilift::synth
