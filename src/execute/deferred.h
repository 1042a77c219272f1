#pragma once

#include <cstddef>
#include <cstdint>

#include "execute/interpreter.h"
#include "execute/writers.h"

namespace trilift::execute {

/// A launch whose programs run only when a cell that they may write is read.
///
/// Each cell that it gives is that of one real order of the programs: those that were needed, as they were needed, and
/// then all others. None of the others may write the cell, and none of them comes early enough to be read from.
class DeferredLaunch {
 public:
  /// `memory` is as it was before the launch, and nothing else changes it.
  DeferredLaunch(Interpreter::Setup setup, Heap memory, bool synchronises, RunLog& run_log);

  /// The cell after the launch. Throws `Exhausted` beyond the budget, and ever after.
  Cell read(const Place& place);
  [[nodiscard]] const LaunchPart& part() const { return part_; }

 private:
  Interpreter::Setup watched(Interpreter::Setup setup);

  RunLog* log_;
  Heap memory_;
  LaunchPart part_;
  Writers writers_;
  RaceDetector races_;
  Interpreter interpreter_;
  bool is_cut_short_ = false;
};

}  // namespace trilift::execute
