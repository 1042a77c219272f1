#pragma once

#include <string>
#include <vector>

#include "present/functions.h"
#include "program/program.h"

namespace trilift::present {

/// A function applied to particular tensors. The scalars `?c` and `?d` are still open.
struct Instance {
  std::string call;
  Term value;  ///< Over the output's axes.
};

/// Each way of passing exactly these tensors to the function that gives a result of this shape.
std::vector<Instance> instances_of(const Function& function, std::vector<const program::Argument*> tensors,
                                   const Terms& axes, const Terms& shape);

std::string replaced(std::string text, std::string_view from, std::string_view to);

}  // namespace trilift::present
