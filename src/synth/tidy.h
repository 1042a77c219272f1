#pragma once

#include "term/term.h"

namespace trilift::synth {

/// Folds away what padding leaves in an executed cell: `max(-inf, a)`, `exp(-inf - a)`, `0 * a`, `a - a`.
/// Every subterm that is not literally infinite is taken to be finite, which is enough for proposing a formula:
/// the verifier does not rely on it. With `inputs_may_be_infinite`, comparisons with an infinity are kept.
Term tidy(Term cell, bool inputs_may_be_infinite);

/// The cell with 0 in place of each maximum that is subtracted under an exponential. It has the same value if those
/// only serve numerical stability, and the caller must check that.
Term without_stabilisers(Term cell);

}  // namespace trilift::synth
