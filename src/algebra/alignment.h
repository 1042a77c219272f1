#pragma once

#include <vector>

#include "term/term.h"

namespace trilift::algebra {

/// Whether two terms read the same buffers, as a quick filter before comparing them.
bool read_alike(Term a, Term b);

/// Ways of opening a big operator over another's variables: permuted, and shifted so that their first reads coincide.
/// Each is a change of variables, so each has the operator's value.
std::vector<Binder> alignments(Term big_operator, const Binder& other);

}  // namespace trilift::algebra
