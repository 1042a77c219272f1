#pragma once

#include <cstdint>
#include <map>
#include <utility>
#include <vector>

#include "execute/run_log.h"

namespace trilift::execute {

/// Which accesses of earlier programs the running one has waited for, through locks, counters and flags.
///
/// A cell that an atomic has touched is a *signal*. It remembers how many releases of each program lie behind it, and a
/// program that acquires it comes after all that those programs did before those releases.
class Ordering {
 public:
  using Signal = std::pair<std::uint32_t, std::int64_t>;  ///< A buffer and an address.

  explicit Ordering(RunLog& run_log) : log_(&run_log) {}

  /// Programs are numbered in the order of running.
  void enter(std::uint32_t program);
  /// Of the running program, so far.
  [[nodiscard]] std::uint32_t releases() const { return releases_; }
  /// Whether the running program comes after what another did when it had made that many releases.
  [[nodiscard]] bool follows(std::uint32_t program, std::uint32_t releases) const {
    return program < awaited_.size() && awaited_[program] > releases;
  }

  [[nodiscard]] bool is_signal(const Signal& cell) const { return signals_.contains(cell); }
  void acquire(const Signal& cell);
  void release(const Signal& cell);

 private:
  using Clock = std::vector<std::uint32_t>;  ///< By program.
  void merge(const Clock& from, Clock& into);

  RunLog* log_;
  std::uint32_t program_ = 0;
  std::uint32_t releases_ = 0;
  Clock awaited_;
  std::map<Signal, Clock> signals_;
};

}  // namespace trilift::execute
