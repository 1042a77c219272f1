#pragma once

#include <algorithm>
#include <array>

#include "term/term.h"

namespace trilift::algebra {

/// Whether `split` works a comparison out for each kind of garbage, as it must for `isnan(x)`. For one of a reduction
/// that would be costly, and garbage makes it undefined instead.
inline bool sees_garbage(Term comparison) {
  constexpr std::array kCostly{Op::Sum, Op::Product, Op::BigMax, Op::BigMin, Op::BigMaxNum, Op::BigMinNum, Op::Carried};
  return std::ranges::none_of(kCostly, [comparison](Op op) { return comparison.contains(op); });
}

}  // namespace trilift::algebra
