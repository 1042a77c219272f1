#pragma once

#include <nlohmann/json_fwd.hpp>

namespace trilift::driver {

/// Answers a "run" request: runs a capture's target on numbers.
///
/// The request has `capture`, `point` (a number for each symbol but the data symbols) and `inputs` (each tensor's
/// storage as a list). The answer has a `status`, as a regime does, and then `reason` or `outputs`: for each, its
/// `shape`, `dtype` and row-major `values`. Infinities and NaN are strings, and an undefined value is null.
nlohmann::json answer_run(const nlohmann::json& request);

/// Answers the request `draw`: a storage for each tensor that a relation names, such that all assumptions hold.
nlohmann::json answer_draw(const nlohmann::json& request);

}  // namespace trilift::driver
