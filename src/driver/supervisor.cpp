#include "driver/supervisor.h"

#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <iostream>
#include <thread>

namespace trilift::driver {
namespace {

constexpr auto kPatrolInterval = std::chrono::milliseconds(20);
/// Far beyond any run, and within the clock's range.
constexpr double kLongestSeconds = 1e9;

}  // namespace

Supervisor::Supervisor() { std::thread(&Supervisor::patrol, this, getppid()).detach(); }

void Supervisor::start_clock(double seconds) {
  const std::scoped_lock lock(mutex_);
  const std::chrono::duration<double> limit(std::clamp(seconds, 0.0, kLongestSeconds));
  deadline_ = std::chrono::steady_clock::now() + std::chrono::duration_cast<std::chrono::nanoseconds>(limit);
}

void Supervisor::set_last_words(std::string line) {
  const std::scoped_lock lock(mutex_);
  last_words_ = std::move(line);
}

void Supervisor::hurry(double seconds) {
  const std::scoped_lock lock(mutex_);
  processor_deadline_ = std::clock() + static_cast<std::clock_t>(seconds * CLOCKS_PER_SEC);
}

void Supervisor::answer(const std::string& line) {
  const std::scoped_lock lock(mutex_);
  deadline_.reset();
  processor_deadline_.reset();
  std::cout << line << '\n' << std::flush;
}

void Supervisor::patrol(int parent) {
  for (;;) {
    std::this_thread::sleep_for(kPatrolInterval);
    if (getppid() != parent) std::_Exit(EXIT_FAILURE);
    const std::scoped_lock lock(mutex_);
    const bool late = deadline_ && std::chrono::steady_clock::now() >= *deadline_;
    if (!late && !(processor_deadline_ && std::clock() >= *processor_deadline_)) continue;
    std::cout << last_words_ << '\n' << std::flush;
    std::_Exit(EXIT_SUCCESS);
  }
}

}  // namespace trilift::driver
