#pragma once

#include "algebra/integers/facts.h"
#include "algebra/simplify.h"
#include "term/term.h"

namespace trilift::algebra {

/// A sum, product or extremum with nested operators flattened, masks moved into its domain, and that domain re-indexed.
Term simplify_big(Op op, Binder binder, const Facts& facts, Reals reals);

/// The condition that the binder's domain has a point, with every variable eliminated that can be.
Term simplify_exists(const Binder& binder, const Facts& facts);

/// A condition on integers, not inside a big operator's scope, on which some choice in the term turns. With
/// `variables`, it must mention one of them. Null when there is none.
Term integer_choice(Term term, const Terms* variables = nullptr);

}  // namespace trilift::algebra
