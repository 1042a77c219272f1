#pragma once

// Questions about the loops and branches among a run's steps.

#include <cstddef>
#include <set>
#include <vector>

#include "program/program.h"

namespace trilift::program {

/// The counters and the items of the steps from `begin` up to `end`.
Terms symbols_bound_in(const Run& run, std::size_t begin, std::size_t end);
/// Those of all the run's loops.
Terms loop_symbols(const Run& run);

/// What a run leaves out in some iterations, or in all: the steps and the buffers within its branches.
struct Conditional {
  std::set<std::size_t> steps;
  std::set<std::size_t> buffers;
};
Conditional conditional_parts(const Run& run);

/// What a block may do to the buffers that outlive it.
struct Uses {
  std::set<std::size_t> read;
  std::set<std::size_t> written;
  std::set<std::size_t> written_by_kernels;
};
Uses uses_of(const Run& run, std::size_t begin, const Block& block);

}  // namespace trilift::program
