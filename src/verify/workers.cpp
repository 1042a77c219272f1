#include "verify/workers.h"

#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <csignal>
#include <cstdlib>
#include <memory>
#include <thread>
#include <utility>

namespace trilift::verify {
namespace {

/// The first tasks fill the caches that workers inherit, and show most faults.
constexpr std::size_t kDoneAlone = 2;
/// With fewer tasks than this for each, a worker costs more than it saves.
constexpr std::size_t kLeastShare = 3;

unsigned allowed_processors = 1;

}  // namespace

unsigned processor_count() {
  cpu_set_t allowed{};
  return sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : 1;
}

Worker::Worker(const std::function<void()>& task) {
  const pid_t parent = getpid();
  process_ = fork();
  if (process_ != 0) return;
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  try {
    if (getppid() == parent) task();
  } catch (...) {
    std::_Exit(EXIT_FAILURE);
  }
  std::_Exit(EXIT_SUCCESS);
}

Worker::~Worker() {
  if (process_ <= 0) return;
  kill(process_, SIGKILL);
  waitpid(process_, nullptr, 0);
}

bool Worker::busy() {
  if (process_ > 0 && waitpid(process_, nullptr, WNOHANG) != 0) process_ = -1;
  return process_ > 0;
}

Processors::Processors(unsigned count) : outer_(std::exchange(allowed_processors, count)) {}
Processors::~Processors() { allowed_processors = outer_; }

SharedTasks::SharedTasks(std::size_t count)
    : processors_(std::min<std::size_t>(allowed_processors, count / kLeastShare)) {
  if (processors_ < 2) return;
  void* memory = mmap(nullptr, count * sizeof states_[0], PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) return;
  states_ = {static_cast<std::atomic<State>*>(memory), count};
  std::uninitialized_value_construct(states_.begin(), states_.end());
}

SharedTasks::~SharedTasks() {
  workers_.clear();
  if (!states_.empty()) munmap(states_.data(), states_.size_bytes());
}

bool SharedTasks::take(std::size_t position) {
  State expected = State::Free;
  return states_[position].compare_exchange_strong(expected, State::Taken);
}

bool SharedTasks::is_done_by_a_worker(std::size_t position) {
  if (states_.empty() || take(position)) return false;
  while (states_[position] == State::Taken && std::ranges::any_of(workers_, &Worker::busy)) {
    std::this_thread::sleep_for(std::chrono::microseconds(200));
  }
  return states_[position] == State::Done;
}

bool SharedTasks::wants_workers(std::size_t position) const {
  return workers_.empty() && position + 1 >= kDoneAlone && position + 1 < states_.size();
}

void SharedTasks::start_workers(const Test& suits, const Test& succeeds) {
  const auto work = [&] {
    const Processors alone(1);
    for (std::size_t position = states_.size(); position-- > 0;) {
      if (!suits(position) || !take(position)) continue;
      const bool is_done = succeeds(position);
      states_[position] = is_done ? State::Done : State::Left;
      if (!is_done) return;
    }
  };
  while (workers_.size() + 1 < processors_) workers_.emplace_back(work);
}

void SharedTasks::recall_workers(std::size_t position) {
  workers_.clear();
  for (std::atomic<State>& state : states_.subspan(position + 1)) state = State::Free;
}

}  // namespace trilift::verify
