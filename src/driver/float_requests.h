#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>

#include "report/report.h"

namespace trilift::driver {

// The search for faults of floats is Python's, since it compares with real PyTorch. These are the engine's parts in it.

/// Answers the request `run_floats`: runs a target in the machine's own floats, or explains one wrong cell of that run.
nlohmann::json answer_run_floats(const nlohmann::json& request);

/// Adds the `findings` and `notes` of the request `add_floats` to a report. They refute if `refutes` is true and their
/// kind is not allowed, and are warnings otherwise. If they may refute, a `gap` in the search is a warning too.
void add_floats(const nlohmann::json& request, const program::Capture& capture, const program::Semantics& semantics,
                report::Report& report);

/// The warning about a search that was cut short.
std::string incomplete_search(const std::string& reason);

}  // namespace trilift::driver
