#include "driver/parallel_proof.h"

#include <sys/mman.h>

#include <algorithm>
#include <chrono>
#include <thread>

namespace trilift::driver {
namespace {

/// The first regimes fill the caches that workers inherit, and show most faults.
constexpr std::size_t kProvedAlone = 2;
/// With fewer regimes than this for each, a worker costs more than it saves.
constexpr std::size_t kLeastShare = 3;

}  // namespace

ParallelProof::ParallelProof(Attempt& attempt, unsigned processors) : attempt_(attempt) {
  const std::size_t count = attempt.regimes().order().size();
  processors_ = std::min<std::size_t>(processors, count / kLeastShare);
  if (processors_ < 2) return;
  void* memory = mmap(nullptr, count * sizeof states_[0], PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) return;
  states_ = {static_cast<std::atomic<State>*>(memory), count};
  std::uninitialized_value_construct(states_.begin(), states_.end());
}

ParallelProof::~ParallelProof() {
  workers_.clear();
  if (!states_.empty()) munmap(states_.data(), states_.size_bytes());
}

bool ParallelProof::take(std::size_t position) {
  State expected = State::Free;
  return states_[position].compare_exchange_strong(expected, State::Taken);
}

bool ParallelProof::is_proved_by_worker(std::size_t position) {
  if (take(position)) return false;
  while (states_[position] == State::Taken && std::ranges::any_of(workers_, &Worker::busy)) {
    std::this_thread::sleep_for(std::chrono::microseconds(200));
  }
  return states_[position] == State::Proved;
}

Outcome ParallelProof::prove(std::size_t position) {
  const std::size_t regime = attempt_.regimes().order()[position];
  if (states_.empty()) return attempt_.prove(regime);
  if (is_proved_by_worker(position)) {
    attempt_.accept(regime);
    return {};
  }
  Outcome outcome = attempt_.prove(regime);
  states_[position] = State::Left;
  if (!workers_.empty() && attempt_.footprint() != footprint_) {
    // What the workers showed was about another formula, or they stopped at what is now known.
    workers_.clear();
    for (std::atomic<State>& state : states_.subspan(position + 1)) state = State::Free;
  }
  if (workers_.empty() && position + 1 >= kProvedAlone && outcome.doubts.empty() && attempt_.kernel_contributes()) {
    start_workers();
  }
  return outcome;
}

void ParallelProof::start_workers() {
  footprint_ = attempt_.footprint();
  while (workers_.size() + 1 < processors_) workers_.emplace_back([this] { work(); });
}

void ParallelProof::work() {
  for (std::size_t position = states_.size(); position-- > 0;) {
    const std::size_t regime = attempt_.regimes().order()[position];
    if (attempt_.is_explained(regime) || !take(position)) continue;
    const Outcome outcome = attempt_.prove(regime);
    const bool plain = outcome.doubts.empty() && outcome.waived.empty() && attempt_.footprint() == footprint_;
    states_[position] = plain ? State::Proved : State::Left;
    if (!plain) return;
  }
}

}  // namespace trilift::driver
