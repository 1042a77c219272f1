#pragma once

#include <cstdint>
#include <functional>

namespace trilift::algebra {

/// Limits the reasoning done while it lives. It counts steps rather than time, so that a verdict does not depend on
/// the machine's load. A million steps take some seconds.
class Allowance {
 public:
  explicit Allowance(std::uint64_t steps);
  Allowance(const Allowance&) = delete;
  Allowance& operator=(const Allowance&) = delete;
  ~Allowance();

  /// Leaves the innermost allowance at most this many steps.
  static void cut_to(std::uint64_t steps);

 private:
  std::uint64_t outer_limit_;
};

/// Ends the reasoning when some seconds have passed, as an allowance that runs out does. Its moment depends on the
/// machine's load, so it is only for guesses that a verdict can do without. At most one lives at a time.
class Hourglass {
 public:
  explicit Hourglass(double seconds);
  Hourglass(const Hourglass&) = delete;
  Hourglass& operator=(const Hourglass&) = delete;
  ~Hourglass();
};

/// Runs a task in the middle of the reasoning, once, if that takes more than `steps` while this lives. The task may
/// end the reasoning by throwing. At most one lives at a time.
class Interlude {
 public:
  Interlude(std::uint64_t steps, std::function<void()> task);
  Interlude(const Interlude&) = delete;
  Interlude& operator=(const Interlude&) = delete;
  ~Interlude();
};

/// The attempt's answer, or false if it takes more than `steps`. An enclosing allowance that runs out still throws.
bool within(std::uint64_t steps, const std::function<bool()>& attempt);

/// Throws `Exhausted` beyond an allowance.
void spend(std::uint64_t steps = 1);
std::uint64_t steps_spent();

}  // namespace trilift::algebra
