#pragma once

#include "algebra/integers/facts.h"
#include "algebra/unrolled/chains.h"

namespace trilift::algebra {

/// Whether two finite parts are shown to be equal wherever both are defined, one stage at a time. A sum that both
/// compute, or a value that both use several times, as the inner one in `mish(mish(x))`, becomes a new variable. The
/// normal form would multiply the stages into one another. This gives up early, and knows nothing of a variable's sign.
bool equal_in_stages(Term a, Term b, const Facts& facts);
/// Whether the value has a stage other than a sum.
bool has_stages(Term value);

/// Whether two chains of any values are shown to be equal, term by term.
bool equal_chains(const Chain& a, const Chain& b, const Facts& facts);

/// An equal term, with chains of the model in place of its own where they are equal. Only chains that are written
/// out, or that sum products of two loads over several variables, are tried.
Term with_chains_of(Term model, Term term, const Facts& facts);

}  // namespace trilift::algebra
