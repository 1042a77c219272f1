#pragma once

#include <string_view>

#include "term/term.h"

namespace trilift {

/// Reads the notation of rules and tests. Throws `InputError`.
///
///     n  $eps  ?a            an integer variable, a real one, and a real one named "?a" for patterns
///     3  1.0  1e-5           an integer and two reals; also pi, inf, nan, true, false and undefined
///     x[i,j]  x@(i*N+j)      a real element and a real load; `#x[i]` and `#x@(i)` are integers
///     + - * / // % **        as in Python, like the comparisons, which chain: `0 <= i < N`
///     && || !                conditions
///     exp(a)  ite(c, a, b)   any operator by its name; also cdiv(a, b) and real(n)
///     sum(k < K, 2 <= l < N, m | guard, body)
///                            likewise product, bigmax, bigmin, bigmaxnum and bigminnum. `k < K` starts at 0, and
///                            `m` alone is bounded only by the guard, which is optional
///     exists(k < K, condition)
Term parse_term(std::string_view text);

}  // namespace trilift
