#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "program/program.h"
#include "refute/finding.h"

namespace trilift::report {

/// What a counterexample's run did to the cells of one tensor.
struct Picture {
  enum class State : std::uint8_t { Fine, Wrong, Unwritten, Undefined, Raced, Modified, OutOfBounds };
  struct Cell {
    std::string name;    ///< "y[1,2]".
    std::string value;   ///< Empty when it has none.
    std::string detail;  ///< A few words, such as "not 2.5" under a wrong value.
    /// The programs of any launch that stored to it or, out of bounds, touched it; as positions in `programs`.
    std::vector<std::size_t> programs;
    State state = State::Fine;
    bool is_range = false;  ///< It stands for many cells, and says nothing of their writers.
  };

  std::string title;
  /// The last axis runs along a row. A large tensor shows only the cells around the fault.
  std::vector<std::vector<Cell>> rows;
  std::vector<std::string> programs;  ///< "0" or "1,2".
};

/// Runs the finding again. Gives a picture of each output, each overwritten argument and each set of stray accesses, or
/// none when the run is too large.
std::vector<Picture> pictures_of(const program::Capture& capture, const refute::Finding& finding,
                                 const program::Semantics& semantics);

}  // namespace trilift::report
