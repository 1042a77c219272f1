#pragma once

#include <string>
#include <vector>

#include "report/report.h"

namespace trilift::report {

/// Whether there are outputs, and each has a formula or is `None`.
bool has_formulas(const std::vector<OutputFormula>& outputs);

/// A Python module that defines `formula` and, if there are gradients among the outputs, `gradients`.
/// The outputs must have formulas. Throws `Unsupported` for one that the arguments do not determine.
std::string torch_module(const program::Capture& capture, const std::vector<OutputFormula>& outputs);

}  // namespace trilift::report
