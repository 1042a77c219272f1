#pragma once

#include "algebra/integers/facts.h"
#include "smt/solver.h"
#include "term/term.h"

namespace trilift::algebra {

/// Whether the term has a *position* in it: an extremum of integers that reals choose, as an argmax is.
bool has_position(Term term);

/// Whether a condition on finite parts follows from what an extremum is: one of its candidates, and a bound on all of
/// them. That is all there is to an argmax, however it is tiled, carried or staged.
///
/// Each extremum and each `Exists` becomes a variable. It gets a witness, and its bound is stated at the places where
/// it reads a cell that some witness reads. Products and functions are left uninterpreted, so the query is linear.
bool follows_from_extrema(Term condition, const Facts& facts, smt::Budget budget);

}  // namespace trilift::algebra
