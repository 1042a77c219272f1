#pragma once

// Rewrites of ranks, sources and the loads that they are derived from: see `laws.h`.

#include "algebra/integers/facts.h"
#include "term/term.h"

namespace trilift::algebra {

/// The load's value, where the laws show it to be a plainer term. Otherwise the load.
Term reduce_lookup(Term load, const Facts& facts);

/// An equivalent of a comparison in which the load is a term, or null. For a sorted `s`, `s[i] <= t` is `i < rank(t)`:
/// a load of `s` becomes a rank, and a rank a load of `s`.
Term across_rank(Term comparison, Term load, const Facts& facts);

/// Likewise for an equation. For distinct slots, `slots[i] == x` is `i == source(x)` and `slots[source(x)] == x`.
Term across_source(Term equation, Term load, const Facts& facts);

/// A comparison of a masked load of offsets, `tl.load(Cu + i, mask, other) <= t`, as one for each case. Or null.
Term by_cases_of_mask(Term comparison, const Facts& facts);

/// The lane whose key has this rank, if the keys for `0 <= lane < extent` are a permutation. Otherwise null.
Term lane_in_permutation(Term key, Term lane, Term extent, Term rank, const Facts& facts);

/// A rank or a source as a sum over its tensor, for a formula. That is the value wherever a law speaks of it.
Term spelled_out(Term derived, const Facts& facts);

}  // namespace trilift::algebra
