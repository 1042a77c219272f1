#pragma once

#include <map>
#include <set>
#include <string>
#include <variant>
#include <vector>

#include "program/program.h"

namespace trilift::program::aten {

/// `None`, a tensor, a number or condition, a text or a dtype's name, or a list.
struct Operand {
  std::variant<std::monostate, View, Term, std::string, std::vector<Operand>> value;
};

/// An ATen call as it was recorded.
struct Invocation {
  std::string op;  ///< Such as "aten.add_.Tensor".
  std::map<std::string, Operand> operands;
  std::vector<View> results;  ///< Without those that are `None`.
  Location where;
  std::set<std::string> garbage;  ///< The arguments whose elements may be NaN or infinite.
};

/// The call as one assignment for each result, to follow the steps of `run`, at sizes where `conditions` hold.
/// Throws `Unsupported` for an operator or an operand that has no lowering.
std::vector<Assign> lower(const Invocation& invocation, const Run& run, const Terms& conditions);

}  // namespace trilift::program::aten
