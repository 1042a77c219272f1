#pragma once

#include <nlohmann/json_fwd.hpp>

#include "execute/machine.h"

namespace trilift::driver {

// The parts of the requests that run a capture on numbers. Infinities and NaN are strings.

/// A number for each symbol but the data symbols.
execute::Point read_point(const program::Capture& capture, const nlohmann::json& given);
Number read_number(const nlohmann::json& value, DType dtype);
/// Null for a value that is undefined.
nlohmann::json write_number(const Number& number, DType dtype);
/// For each output, its `shape`, `dtype` and row-major `values`.
nlohmann::json write_outputs(const program::Run& run, execute::Machine& machine);
/// The values that the run's `item` steps have read.
nlohmann::json write_data(const program::Capture& capture, const execute::Point& point);

}  // namespace trilift::driver
