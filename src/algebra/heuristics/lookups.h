#pragma once

#include "algebra/advice.h"

namespace trilift::algebra {

/// Whether the integer is made of an element of a tensor that is not known to be sorted.
bool is_in_no_order(Term term, const Facts& facts);

/// Offers steps that take a variable out of the index of a sorted or a distinct tensor, until one is made.
bool propose_lookup(const Domain& domain, const Facts& facts, const Moves& offer);

/// Offers to eliminate an index at which distinct values have a given one. That goes before a split of the index, after
/// which no one variable would be determined.
bool propose_source(const Domain& domain, const Facts& facts, const Moves& offer);

/// Offers to replace a variable whose rank is in an address by a sequence and a place in it. That goes before a shear.
bool propose_unjoin(const Domain& domain, const Facts& facts, const Moves& offer);

}  // namespace trilift::algebra
