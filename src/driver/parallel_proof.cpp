#include "driver/parallel_proof.h"

namespace trilift::driver {

Outcome ParallelProof::prove(std::size_t position) {
  const std::size_t regime = attempt_.regimes().order()[position];
  if (tasks_.is_done_by_a_worker(position)) {
    attempt_.accept(regime);
    return {};
  }
  Outcome outcome = attempt_.prove(regime);
  // What the workers showed was about another formula, or they stopped at what is now known.
  if (tasks_.has_workers() && attempt_.footprint() != footprint_) tasks_.recall_workers(position);
  if (tasks_.wants_workers(position) && outcome.doubts.empty() && attempt_.kernel_contributes()) start_workers();
  return outcome;
}

void ParallelProof::start_workers() {
  footprint_ = attempt_.footprint();
  const auto& order = attempt_.regimes().order();
  tasks_.start_workers([&](std::size_t position) { return !attempt_.is_explained(order[position]); },
                       [&](std::size_t position) {
                         const Outcome outcome = attempt_.prove(order[position]);
                         return outcome.doubts.empty() && outcome.waived.empty() && attempt_.footprint() == footprint_;
                       });
}

}  // namespace trilift::driver
