#pragma once

#include <cstdint>

#include "algebra/integers/facts.h"
#include "term/term.h"

namespace trilift::verify {

/// A loop that narrows an interval for as long as `low < high + slack`. The ends are variables, of integers or of
/// reals.
struct Bisection {
  Term low;
  Term high;
  /// 1 for `while low <= high`, and -1 for `while high - low > 1`. It is 0 for reals.
  std::int64_t slack = 0;
  Term first_low;
  Term first_high;
  Term next_low;
  Term next_high;

  /// What holds of the ends whenever the condition is tested.
  [[nodiscard]] Term is_nested() const;
  [[nodiscard]] Term goes_on() const;
};

/// The value at which `low` ends, with `high + slack` equal to it. Null unless the loop is shown to keep that value
/// between its ends, and to stop.
Term sought_by(const Bisection& loop, const algebra::Facts& facts);

}  // namespace trilift::verify
