#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "execute/float_rules.h"
#include "execute/machine.h"

namespace trilift::floats {

/// What a compiler and a GPU may each do or not.
struct Hardware {
  bool fuses = true;
  bool tf32 = false;
};

execute::FloatRules rules_of(const Hardware& hardware);

/// One call of a target.
struct Call {
  const program::Run* run = nullptr;
  execute::Point point;
  std::function<execute::Storage::Contents(const std::string&)> arguments;
  execute::Mode mode;
};

/// A cell that is wrong in the machine's floats.
struct WrongCell {
  std::size_t output = 0;
  std::int64_t position = 0;  ///< Row-major.
  double exact = 0;
  double tolerance = 0;  ///< A value this close to `exact` is right.
};

struct Loss {
  program::Fault kind = program::Fault::FloatPrecision;
  Location where;
  std::string what;             ///< A clause: "2.69e+43 overflows f32".
  bool needs_hardware = false;  ///< It shows only with a fused product, or with TF32.
};

/// Where and how the cell's value is lost, found by running the call again with one thing at a time made exact. None
/// if the cell is wrong in doubles too, since then rounding is not to blame.
std::optional<Loss> explain_loss(const Call& call, const Hardware& hardware, const WrongCell& cell);

}  // namespace trilift::floats
