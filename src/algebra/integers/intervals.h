#pragma once

#include <optional>
#include <unordered_map>

#include "term/polynomial.h"
#include "term/term.h"

namespace trilift::algebra {

__extension__ using Wide = __int128;

/// Constant bounds on an integer. A bound of `kUnbounded` in size is no bound.
struct Interval {
  static constexpr Wide kUnbounded = Wide{1} << 100;
  Wide lower = -kUnbounded;
  Wide upper = kUnbounded;
};

/// Constant bounds on atoms, propagated from inequalities.
class Intervals {
 public:
  [[nodiscard]] Interval of(Term term) const;
  [[nodiscard]] Interval of(const Polynomial& polynomial) const;
  /// Narrows bounds with `row >= 0`, and says whether any changed.
  bool narrow(Term row);
  [[nodiscard]] bool is_empty() const { return empty_; }

 private:
  [[nodiscard]] Interval of(const Polynomial::Monomial& monomial) const;
  [[nodiscard]] Interval by_operator(Term atom) const;
  bool restrict(Term atom, Interval bounds);

  std::unordered_map<Term, Interval> bounds_;
  bool empty_ = false;
};

/// A bound as a term, if it fits in 64 bits.
std::optional<Term> bound_term(Wide bound);

}  // namespace trilift::algebra
