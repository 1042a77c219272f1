#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "driver/pipeline.h"
#include "refute/finding.h"

namespace trilift::driver {

/// A condition under which an operator is proved after all, if a short search finds one. Without findings, it is a
/// bound on a size along which `regime` loops.
std::optional<std::string> proved_if(const program::Capture& capture, const AnalysisOptions& options,
                                     std::size_t regime, const std::vector<refute::Finding>& findings);

}  // namespace trilift::driver
