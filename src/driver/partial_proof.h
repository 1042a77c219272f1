#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "driver/pipeline.h"
#include "refute/finding.h"

namespace trilift::driver {

/// A condition under which an operator is proved after all, if a short search finds one.
/// The arguments are those of the `Attempt` that failed. Without findings, it is a bound on a size.
std::optional<std::string> proved_if(const program::Capture& capture, const AnalysisOptions& options,
                                     const std::vector<std::size_t>& live,
                                     const std::vector<report::OutputFormula>& outputs,
                                     const std::vector<refute::Finding>& findings);

}  // namespace trilift::driver
