#pragma once

#include <utility>

#include "algebra/integers/facts.h"
#include "verify/ledger.h"

namespace trilift::verify {

/// Two terms that are equal to the given ones wherever the facts hold.
///
/// Two loops that start equal, and whose steps make equal states of equal states, stay equal. Where that is shown of a
/// recursion in `actual` and one in `expected`, the first is written in terms of the second. The values of any other
/// recursion become unknown, with its loop to blame.
std::pair<Term, Term> in_lockstep(Term actual, Term expected, const algebra::Facts& facts, Ledger& ledger);

}  // namespace trilift::verify
