#pragma once

#include <cstdint>
#include <vector>

#include "algebra/integers/facts.h"
#include "term/dtype.h"
#include "term/errors.h"
#include "term/term.h"

namespace trilift::verify {

/// A `tl.reduce` or a scan, as a function on terms. It merges tuples, in a grouping that nobody knows.
struct Reduction {
  Terms left;  ///< A variable for each value of the tuple, like `right`. An invariant speaks of these.
  Terms right;
  Terms results;  ///< What the combiner makes of the two.
  std::vector<DType> dtypes;
  /// The tuples that are merged: `operands`, at each `position` where `domain` holds. There is at least one.
  Term position;
  Term domain;
  Terms operands;
  std::int64_t extent = 1;  ///< There are at most this many.
  Term counter;             ///< The variable for the number of operands in a merged tuple.
  algebra::Facts facts;
  Location where;
  /// A scan merges only neighbours, and its left operand comes from the earlier positions or, if reversed, the later.
  enum class Order : std::uint8_t { Unknown, Rising, Falling } order = Order::Unknown;
};

}  // namespace trilift::verify
