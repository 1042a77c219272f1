#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "execute/interpreter.h"

namespace trilift::execute {

/// One element of one buffer.
struct Place {
  std::size_t buffer = 0;
  std::int64_t address = 0;
};

/// Programs among which are all that write the place, whatever memory holds, or none if there may be many. It halves
/// the grid while bounds on the kernel's integers allow a write, so a grid of any size takes some dozens of steps.
std::optional<std::vector<Triple>> possible_writers(const ttir::Kernel& kernel, const Registers& arguments,
                                                    const Triple& grid, const Place& place, RunLog& run_log);

}  // namespace trilift::execute
