#pragma once

#include "algebra/integers/facts.h"
#include "program/program.h"

namespace trilift::verify {

/// `lift` proves a formula where its value conditions hold, which says nothing of a cell where no input meets them. In
/// `sum(k < i, w[k]*x[k]) / sum(k < i, w[k])` the divisor is 0 at `i = 0`, whatever `w` is.
///
/// This looks for inputs that meet the conditions and the assumptions in every cell and at every size that the facts
/// allow. It guesses simple ones, such as "every element is 2", and proves that they do. The result is false if it
/// succeeds. Otherwise it is a condition on sizes and indices that is likely to hold where the trouble is.
///
/// The conditions are over `Op::Element`s.
Term where_unmet(const Terms& conditions, const program::Capture& capture, const algebra::Facts& facts);

}  // namespace trilift::verify
