#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "algebra/integers/intervals.h"
#include "term/term.h"

namespace trilift::algebra {

/// Values for integer atoms, found by local search. Points only steer the search for a proof: no proof rests on one.
class Sample {
 public:
  static constexpr std::uint64_t kSmall = 6;

  /// New values lie within `spread` of the smallest allowed.
  explicit Sample(std::uint64_t seed, std::uint64_t spread = 1500) : state_(seed), spread_(spread) {}

  /// An atom without a value gets one within its interval.
  double value(Term term, const Intervals& intervals);
  /// Tries to move the point so that every row is non-negative.
  bool satisfy(const Terms& rows, const Intervals& intervals);

 private:
  double& slot(Term atom, const Intervals& intervals);
  bool holds(Term condition, const Intervals& intervals);
  void move_towards(Term row, Term atom, const Intervals& intervals);
  std::uint64_t random(std::uint64_t below);

  std::vector<std::pair<Term, double>> values_;
  std::uint64_t state_;
  std::uint64_t spread_;
};

/// Orders atoms for elimination: a variable comes before all older ones, and an atom just before its newest variable.
bool outranks(Term a, Term b);

}  // namespace trilift::algebra
