#pragma once

#include "algebra/integers/facts.h"
#include "term/dtype.h"
#include "verify/ledger.h"

namespace trilift::verify {

// The obligations on floats that steer: see `program/steering.h`.

/// Requires that the type holds the value without rounding. An operation of IEEE 754 on exact operands then gives it
/// exactly. `i * 0.5` is so in `f32` while `i` is at most 2^24, and `i * 0.1` or `i / n` is never shown to be.
void require_exact(Term value, DType dtype, const algebra::Facts& facts, Ledger& ledger, Doubt doubt);

/// Whether no float of the inputs enters the value, other than to choose between arms: `where(x > 0, i, 0) * 0.5`.
bool is_made_of_indices(Term value);

/// Requires, of a claim that holds over the reals wherever the guard does, that it also holds however the arithmetic on
/// floats in the two rounds. `0 <= x < 1` does not keep `floor(x * n)` below `n` then, but a clamp of the product does.
void require_despite_rounding(Term claim, Term guard, const algebra::Facts& facts, Ledger& ledger, Doubt doubt);

}  // namespace trilift::verify
