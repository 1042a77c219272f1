#pragma once

#include <chrono>
#include <ctime>
#include <mutex>
#include <optional>
#include <string>

namespace trilift::driver {

/// Owns standard output, and ends the process when its parent is gone or a request's time is up. Neither the solver nor
/// a loop elsewhere has to cooperate. Its thread never ends, so it must live as long as the process.
class Supervisor {
 public:
  Supervisor();

  void start_clock(double seconds);
  /// The line that answers the request if its time runs out from now on.
  void set_last_words(std::string line);
  /// Lets the time run out sooner, after this much more processor time.
  void hurry(double seconds);
  /// Writes the line, and stops the clock.
  void answer(const std::string& line);

 private:
  [[noreturn]] void patrol(int parent);

  std::mutex mutex_;
  std::optional<std::chrono::steady_clock::time_point> deadline_;
  std::optional<std::clock_t> processor_deadline_;
  std::string last_words_;
};

}  // namespace trilift::driver
