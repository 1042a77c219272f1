#pragma once

// What the verifier asks of `verify/heuristics`. Nothing there is trusted: it sees loops, reductions and domains that
// it cannot change, and all that it can do is to offer invariants and inverses to their checkers.

#include <functional>
#include <optional>

#include "algebra/integers/reindex.h"
#include "verify/access.h"
#include "verify/induction/invariant.h"
#include "verify/induction/loop.h"
#include "verify/induction/reduction.h"

namespace trilift::verify {

/// Hands an invariant to the checker, and says whether it was accepted.
using Offer = std::function<bool(const Invariant&)>;

/// Offers invariants for an unsolved value, the cheapest and plainest first, until one is accepted.
bool propose_for_value(const Loop& loop, const Carried& value, const Offer& offer);
/// Likewise for two values of which neither can be solved before the other.
bool propose_for_pair(const Loop& loop, const Offer& offer);
/// Offers invariants until each value of the tuple has one, or no guess is left.
void propose_for_reduction(const Reduction& reduction, const Offer& offer);

/// Some of the domain's variables, over the `cell()` that the address names.
algebra::Change propose_digits(const algebra::Domain& domain, Term address, const algebra::Facts& facts);
/// All of them, by the paper's template for the program `id`.
std::optional<algebra::Change> propose_template(const algebra::Domain& domain, Term address, Term id,
                                                const algebra::Facts& facts);
/// For a cell that several points store to, one of them: each open variable over the `cell()`. Or else nothing.
Terms propose_writer(const Inverse& inverse);

}  // namespace trilift::verify
