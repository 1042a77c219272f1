#pragma once

#include <functional>
#include <vector>

#include "term/term.h"

namespace trilift::algebra {

/// A sum or an extremum of reals over terms that all read the same buffers. It may be a big operator, be written out,
/// as an unrolled loop leaves it, or be part of each: `Σ_c (x[c,0]*w[c,0] + x[c,1]*w[c,1])`.
struct Chain {
  Op op;  ///< `Sum`, `BigMax` or `BigMin`.
  Term whole;
};

/// The term with each outermost chain for which `rule` gives a term replaced by that, and null means no change. Chains
/// within big operators are left alone. In `b + x0*w0 + x1*w1`, the two products are a chain.
Term with_chains(Term term, const std::function<Term(const Chain&)>& rule);
/// Every chain that is not within a big operator, the outer ones first.
std::vector<Chain> chains_in(Term term);

/// Big operators, some over no variables, that join to the chain's value. Their guards have the chain's masks.
/// That holds of a sum where it is finite, and of an extremum where none of their terms is NaN.
std::vector<Binder> links_of(const Chain& chain);

}  // namespace trilift::algebra
