#pragma once

#include "algebra/integers/facts.h"
#include "term/term.h"

namespace trilift::algebra {

/// The term with big operators over ranks made into ones over lanes. A sum over `x[mask]` becomes a sum over `x` under
/// the mask, and one over a sorted row becomes one over the row.
Term over_lanes(Term term, const Facts& facts);

/// The value of a vector of this length, with each count of the integers below a bound named as the start of a group.
/// That is how a wrapper finds where each expert's tokens lie once it has sorted them.
Term with_group_starts(Term value, Term length, const Facts& facts);

/// The term with each count of a mask, and each start of a group, written as a sum.
Term with_counts_spelled(Term term, const Facts& facts);

/// The term with each order replaced by one of the model's that is shown to be the same.
Term with_orders_of(Term model, Term term, const Facts& facts);

/// Whether the term reads an order that leaves ties open.
bool rests_on_ties(Term term, const Facts& facts);

/// What stable orders say of each two of their lanes that the term reads.
Term pairs_in_order(Term term, const Facts& facts);

}  // namespace trilift::algebra
