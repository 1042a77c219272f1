#pragma once

#include <functional>

#include "execute/run_log.h"
#include "term/dtype.h"
#include "term/errors.h"

namespace trilift::execute {

/// How a run in the machine's own floats computes: as NVIDIA's back end would, unless a field asks what if not.
///
/// Where the hardware leaves a choice, the run takes the accurate one, so that it raises no false alarm. A library
/// function and a host operation round once, a reduction adds neighbours pairwise, and a `dot` rounds only its result.
struct FloatRules {
  /// Whether a product joins the sum that uses it, without a rounding between, on this line. Null for never.
  std::function<bool(const Location&)> fuses_at;
  /// Whether a `dot` cuts its operands to the bits that its precision keeps, as TF32 does.
  bool cuts_operands = false;
  /// Gives each type a double's exponents, so that nothing overflows or underflows.
  bool wide_exponents = false;
  /// Whether this line rounds at all. Null for every line.
  std::function<bool(const Location&)> rounds_at;
  /// Is told of each value that rounding changes.
  std::function<void(const Location&, DType, double exact, double rounded)> on_rounding;

  /// The value that this line leaves in a register or a cell of this type.
  [[nodiscard]] double rounded(const Location& where, DType dtype, double exact, bool toward_zero = false) const;
};

/// The value as a line leaves it in a run that rounds, by the run's rules if it has any.
double rounded_in(const Mode& mode, const Location& where, DType dtype, double exact);

/// The value with only its leading significant bits.
double cut_to_bits(double value, int bits);

}  // namespace trilift::execute
