#pragma once

#include <optional>

#include "algebra/orders/orders.h"

namespace trilift::algebra {

/// The row of these values, if each is shown to be defined and no NaN wherever the facts hold.
std::optional<Row> row_of(Term lane, Term extent, Term values, bool descending, const Facts& facts);

/// Guesses how many lanes come before the padding, from a mask such as `lane < N` in the values. Else the extent.
Term likely_extent(Term lane, Term extent, Term values, const Facts& facts);

/// What a stable sort of the values puts at `rank`, which must be below the extent. Null if they have no `row_of`.
/// Padding that sorts last is left out of the order, which is then the same for any size of tile.
Term sorted_value(Term lane, Term extent, Term values, bool descending, Term rank, const Facts& facts);

/// Whether the rows have one extent, and of any two lanes the same one has the larger key.
bool sort_alike(const Row& a, const Row& b, const Facts& facts);

}  // namespace trilift::algebra
