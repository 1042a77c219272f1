#pragma once

#include "driver/pipeline.h"

namespace trilift::driver {

/// `analyse`, for calls that keep what the example tensors keep. The capture is left with those of the conditions that
/// were assumed: the few that a proof needs, or enough to show that a counterexample is a fair call.
report::Report analyse_like_example(program::Capture& capture, AnalysisOptions options, const Announcer& progress);

}  // namespace trilift::driver
