#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

namespace trilift::execute {

/// A grid's extents, or a program's place in it.
using Triple = std::array<std::int64_t, 3>;

/// The programs of one launch that were run, in the order of running.
struct LaunchPart {
  std::string kernel;
  Triple grid{};
  std::vector<Triple> programs;
};

}  // namespace trilift::execute
