#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <list>
#include <span>

#include "driver/attempt.h"
#include "driver/worker.h"

namespace trilift::driver {

/// Proves an attempt's regimes on several processors.
///
/// This process goes through the regimes in order, while workers take them from the end. All that a worker can say is
/// that a regime is proved and adds nothing to the report. Any other regime is proved again here, so that doubts,
/// formulas and assumptions arise in the same order however many processors there are.
class ParallelProof {
 public:
  ParallelProof(Attempt& attempt, unsigned processors);
  ParallelProof(const ParallelProof&) = delete;
  ParallelProof& operator=(const ParallelProof&) = delete;
  ~ParallelProof();

  /// The outcome of the regime at this position of `Regimes::order`. Ask for each position in turn.
  Outcome prove(std::size_t position);

 private:
  enum class State : std::uint8_t { Free, Taken, Proved, Left };

  bool take(std::size_t position);
  bool is_proved_by_worker(std::size_t position);
  void start_workers();
  void work();

  Attempt& attempt_;
  unsigned processors_;
  /// By position, in memory that the workers share. Empty when this process works alone.
  std::span<std::atomic<State>> states_;
  std::list<Worker> workers_;
  Attempt::Footprint footprint_;  ///< As it was when the workers started.
};

}  // namespace trilift::driver
