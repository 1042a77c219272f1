#pragma once

#include <sys/types.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <list>
#include <span>

namespace trilift::verify {

/// The processors that this process may use.
unsigned processor_count();

/// A task in a copy of this process. Terms and the solver serve one thread, so this is how work runs in parallel.
/// The copy ends with this object, or with this process. It may also fail to start, so nothing may depend on it.
class Worker {
 public:
  explicit Worker(const std::function<void()>& task);
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;
  ~Worker();

  [[nodiscard]] bool busy();

 private:
  pid_t process_ = -1;
};

/// Lets proofs use this many processors while it lives. Without one, they use one.
class Processors {
 public:
  explicit Processors(unsigned count);
  Processors(const Processors&) = delete;
  Processors& operator=(const Processors&) = delete;
  ~Processors();

 private:
  unsigned outer_;
};

/// A row of tasks that this process goes through in order, while workers take them from the end.
///
/// A worker can only say that a task has succeeded. It stops at one that has not, which this process then does itself.
class SharedTasks {
 public:
  using Test = std::function<bool(std::size_t position)>;

  explicit SharedTasks(std::size_t count);
  SharedTasks(const SharedTasks&) = delete;
  SharedTasks& operator=(const SharedTasks&) = delete;
  ~SharedTasks();

  /// Waits if a worker has the task in hand. If the answer is no, no worker will take it.
  bool is_done_by_a_worker(std::size_t position);
  /// Whether workers are worth starting, once this process has done the task at `position`.
  [[nodiscard]] bool wants_workers(std::size_t position) const;
  [[nodiscard]] bool has_workers() const { return !workers_.empty(); }
  /// They pass over each task that does not `suit` them.
  void start_workers(const Test& suits, const Test& succeeds);
  /// Stops them, and forgets what they have said of the tasks after `position`.
  void recall_workers(std::size_t position);

 private:
  enum class State : std::uint8_t { Free, Taken, Done, Left };

  bool take(std::size_t position);

  std::size_t processors_;
  /// By position, in memory that the workers share. Empty when this process works alone.
  std::span<std::atomic<State>> states_;
  std::list<Worker> workers_;
};

}  // namespace trilift::verify
