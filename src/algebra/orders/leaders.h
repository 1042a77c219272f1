#pragma once

#include "algebra/integers/facts.h"
#include "term/term.h"

namespace trilift::algebra {

/// The facts about a rank grow with its square.
inline constexpr int kMostLeaders = 32;

/// The term with each extremum replaced by its candidate at one of the first lanes of an order, where it is shown to be
/// reached there. That is how a top-k by repeated argmax becomes a sort: once the first `r` lanes are masked out, the
/// maximum and its position are those of rank `r`. The result is equal to the term, in any of its special values too.
Term with_leaders(Term term, const Facts& facts);

/// What holds between each first lane of an order that the term reads, and each lane of any order that it reads.
Term leaders_in(Term term, const Facts& facts);

}  // namespace trilift::algebra
