#pragma once

#include <optional>

#include "term/term.h"

namespace trilift::verify {

/// A commutative and associative operation, as the big operator that iterates it. For conditions that is `Exists`.
struct Combiner {
  Op big = Op::Sum;
  bool negated = false;    ///< "For all" is "exists" between negations.
  bool shuns_nan = false;  ///< It matches the big operator only on operands that are not NaN.

  /// The combination of `binder.body` over the binder's domain. Each NaN that is shunned becomes `unknown`.
  [[nodiscard]] Term over(Binder binder, Term unknown) const;
  /// Likewise for two values.
  [[nodiscard]] Term of(Term a, Term b, Term unknown) const;
};

/// A combiner whose results depend on several of its operands, as in Welford's algorithm.
struct TupleCombiner {
  Terms left;  ///< Variables, like `right`.
  Terms right;
  Terms results;

  /// The combination of the operands, whose binders share their variables and guard.
  [[nodiscard]] std::optional<Terms> over(const std::vector<Binder>& operands, Term unknown) const;
};

/// What `result`, a term over the variables `a` and `b`, computes, however it is written.
std::optional<Combiner> identify(Term result, Term a, Term b);

/// Whether two terms over the given real variables agree whenever each is finite or infinite.
bool agree(Term left, Term right, const Terms& reals);

}  // namespace trilift::verify
