#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "execute/interpreter.h"

namespace trilift::execute {

/// One element of one buffer.
struct Place {
  std::size_t buffer = 0;
  std::int64_t address = 0;
};

/// Finds the programs of a launch that may write a place, whatever memory holds. It halves the grid while bounds on the
/// kernel's integers allow a write, so a grid of any size takes some dozens of steps.
class Writers {
 public:
  /// The kernel must outlive it.
  Writers(const ttir::Kernel& kernel, const Registers& arguments, const Triple& grid, RunLog& run_log);
  Writers(const Writers&) = delete;
  Writers& operator=(const Writers&) = delete;
  ~Writers();

  /// All such programs that no earlier call has given. Throws `Exhausted` if there may be more than `most`.
  std::vector<Triple> take(const Place& place, std::size_t most = std::size_t{1} << 16U);

 private:
  class Tree;
  std::unique_ptr<Tree> tree_;
};

}  // namespace trilift::execute
