#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "program/program.h"

namespace trilift::present {

/// One use of a rule. Both sides may mention variables of enclosing big operators.
struct Rewrite {
  std::string rule;
  Term before;
  Term after;
};

enum class Stop : std::uint8_t { Saturated, IterationLimit, NodeLimit };

struct Simplified {
  /// Equal to the original wherever the inputs are finite and the original is defined.
  program::Formula formula;
  std::vector<Rewrite> rewrites;  ///< Empty when the formula is unchanged.
  Stop stop = Stop::Saturated;
};

/// The most readable form that equality saturation finds for an output of the given shape.
Simplified simplify(const program::Capture& capture, const program::Formula& formula, const Terms& shape);

struct Known {
  std::string call;  ///< Such as "torch.softmax(x, dim=1)".
  Term definition;   ///< As a textbook has it, over the formula's axes.
};

/// The PyTorch call that the formula provably is, wherever both are defined. Give it the simplified formula.
std::optional<Known> known_as(const program::Capture& capture, const program::Formula& formula, const Terms& shape);

}  // namespace trilift::present
