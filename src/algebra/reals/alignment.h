#pragma once

#include <vector>

#include "term/term.h"

namespace trilift::algebra {

/// Whether two terms read the same buffers, as a quick filter before comparing them.
bool read_alike(Term a, Term b);

/// The loads in a term that use no variable of a big operator within it.
Terms closed_loads(Term term);
/// The values of the variable at which a load in the term is one of `loads`.
Terms meeting_points(Term variable, Term term, const Terms& loads);

/// Ways of opening a big operator over another's variables: permuted, and shifted so that their first reads coincide.
/// Each is a change of variables, so each has the operator's value.
std::vector<Binder> alignments(Term big_operator, const Binder& other);

}  // namespace trilift::algebra
