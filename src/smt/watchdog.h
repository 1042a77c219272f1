#pragma once

#include <z3++.h>

#include <mutex>

namespace trilift::smt {

/// Z3 does not count all of its nonlinear arithmetic in resource units, so a query can run far past its budget. This
/// interrupts such a query. It measures processor time, which does not grow with the machine's load.
/// Its thread never ends, so there is one, which lives as long as the process.
class Watchdog {
 public:
  Watchdog();

  z3::check_result check(z3::solver& solver, double seconds);

 private:
  void patrol();
  void watch(z3::solver* solver, double seconds);

  std::mutex mutex_;
  z3::solver* solver_ = nullptr;
  double deadline_ = 0;
};

}  // namespace trilift::smt
