#pragma once

#include "algebra/integers/facts.h"

namespace trilift::algebra {

/// Whether a finite part has a big product, or a sum whose range moves with an index, as a prefix sum's does.
bool has_series(Term value);

/// Whether it has a big product, or a sum whose range moves with an index that no sum binds. Tiles and lanes that only
/// share out one range are no such thing, and re-indexing deals with them sooner.
bool has_running_series(Term value);

/// Whether a finite part is shown to be zero wherever the facts hold and it is defined, by counting.
///
/// The term is multiplied out into sums of products. Those that read the same cells are written over the same
/// variables, and cancel if at each point their signs add up to nothing. That is a linear question about their ranges,
/// whatever chunks they were cut into. Two products of gates are equal if their logarithms cancel in the same way.
bool cancels_as_series(Term difference, const Facts& facts);

/// The finite part with its chunks joined, for a reader, or as it is if no such form is found and shown equal.
Term unchunked(Term value, const Facts& facts);

}  // namespace trilift::algebra
