#pragma once

#include <vector>

#include "algebra/integers/intervals.h"

namespace trilift::execute {

/// A set of integers: the least, plus up to `count` times each `stride`. A tile of 2 rows by 4 columns, in a matrix of
/// 100 columns, has the strides 1 and 100 with the counts 3 and 1. An interval would hold the 96 cells between as well.
class Spread {
 public:
  using Wide = algebra::Wide;

  Spread(algebra::Interval range = {0, 0});

  [[nodiscard]] const algebra::Interval& range() const { return range_; }
  /// Never false for a member.
  [[nodiscard]] bool may_hold(Wide value) const;

  /// Each holds every result of the operation on members of the two.
  friend Spread operator+(const Spread& a, const Spread& b);
  friend Spread operator*(const Spread& a, const Spread& b);

 private:
  struct Axis {
    Wide stride = 1;
    Wide count = 0;
  };

  [[nodiscard]] bool reaches(Wide distance, std::size_t axes, Wide span, int& tries) const;

  algebra::Interval range_;
  std::vector<Axis> axes_;  ///< By increasing stride. None for a set that is its whole range.
};

}  // namespace trilift::execute
