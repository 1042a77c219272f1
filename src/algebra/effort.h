#pragma once

#include <cstdint>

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

/// Throws `Exhausted` beyond an allowance.
void spend(std::uint64_t steps = 1);
std::uint64_t steps_spent();

}  // namespace trilift::algebra
