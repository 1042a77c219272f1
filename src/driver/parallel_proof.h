#pragma once

#include <cstddef>

#include "driver/attempt.h"
#include "verify/workers.h"

namespace trilift::driver {

/// Proves an attempt's regimes on several processors.
///
/// All that a worker can say is that a regime is proved and adds nothing to the report. Any other regime is proved
/// again here, so that doubts, formulas and assumptions arise in the same order however many processors there are.
class ParallelProof {
 public:
  explicit ParallelProof(Attempt& attempt) : attempt_(attempt), tasks_(attempt.regimes().order().size()) {}

  /// The outcome of the regime at this position of `Regimes::order`. Ask for each position in turn.
  Outcome prove(std::size_t position);

 private:
  void start_workers();

  Attempt& attempt_;
  verify::SharedTasks tasks_;
  Attempt::Footprint footprint_;  ///< As it was when the workers started.
};

}  // namespace trilift::driver
