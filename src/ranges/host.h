#pragma once

#include <map>
#include <string>

#include "ranges/evaluation.h"

namespace trilift::ranges {

/// The ranges of the wrapper's own floats. Trusted: a PyTorch operation overflows no sooner than its textbook formula
/// would in `dtype`.
struct Host {
  const algebra::Intervals& integers;
  const std::map<std::string, Range>& reals;  ///< Buffers and real parameters, by name.
  DType dtype;
  Tally& tally;
  /// PyTorch first casts each tensor to the result's type: an integer of 70,000 beside an `f16` tensor is infinite.
  DType tensors = DType::F64;

  /// Throws `Unsupported` for what it has no rule for.
  [[nodiscard]] Range of(Term term) const;
};

}  // namespace trilift::ranges
