#pragma once

#include <string_view>
#include <vector>

namespace trilift::present {

/// A PyTorch call and what it computes, in the notation of `parse_term`.
///
/// `operands` and `result` give the trailing axes of each tensor; the axes before those are broadcast, except that `w`
/// and `b` have none. If the call has "{dim}", its one axis may instead be at any position. `i` and `j` index the
/// result's axes, with `j` the last. `?c` and `?d` are real arguments or numbers.
struct Function {
  std::string_view call;  ///< "{x}" stands for an operand's name, "{c}" for a scalar's.
  std::vector<std::string_view> operands;
  std::string_view result;
  std::string_view value;
};

/// The plainest come first.
const std::vector<Function>& functions();

}  // namespace trilift::present
