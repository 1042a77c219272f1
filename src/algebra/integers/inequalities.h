#pragma once

#include <unordered_map>
#include <vector>

#include "algebra/advice.h"
#include "algebra/integers/intervals.h"
#include "term/term.h"

namespace trilift::algebra {

/// Polynomial inequalities `row >= 0` over the integers, and a quick, incomplete prover of their consequences.
///
/// It subtracts non-negative multiples of rows from the goal, one atom at a time, until intervals settle what is left.
/// That is all that mixed-radix addresses need, and it takes microseconds where a solver takes milliseconds.
class Inequalities {
 public:
  /// A copy with more rows.
  [[nodiscard]] Inequalities with(const Terms& rows) const;

  /// Whether `goal >= 0` follows.
  bool imply(Term goal);
  /// Whether some point satisfies the rows and not `goal >= 0`.
  bool refute(Term goal);

  [[nodiscard]] const Terms& rows() const { return rows_; }
  [[nodiscard]] const Intervals& intervals() const { return intervals_; }

 private:
  class Search;

  void add(Term row);
  bool fails_at_a_point(Term goal);

  Terms rows_;
  Intervals intervals_;
  std::vector<Sample> points_;
  bool points_checked_ = false;
  std::unordered_map<Term, bool> answers_;
};

}  // namespace trilift::algebra
