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

/// Each holds every result of the operation on members of the two.
Interval operator+(Interval a, Interval b);
Interval operator-(Interval a, Interval b);
Interval operator*(Interval a, Interval b);
/// Rounded down. Nothing is known unless the divisor is positive.
Interval quotient(Interval a, Interval b);
Interval lesser(Interval a, Interval b);
Interval greater(Interval a, Interval b);
/// Holds the members of both.
Interval hull(Interval a, Interval b);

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
