#include "smt/watchdog.h"

#include <pthread.h>

#include <chrono>
#include <ctime>
#include <thread>

namespace trilift::smt {
namespace {

double processor_seconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

}  // namespace

Watchdog::Watchdog() {
  std::thread(&Watchdog::patrol, this).detach();
  // A fork copies no other thread, so the child starts its own.
  static Watchdog* const kOnly = this;
  pthread_atfork([] { kOnly->mutex_.lock(); }, [] { kOnly->mutex_.unlock(); },
                 [] {
                   kOnly->mutex_.unlock();
                   std::thread(&Watchdog::patrol, kOnly).detach();
                 });
}

z3::check_result Watchdog::check(z3::solver& solver, double seconds) {
  watch(&solver, seconds);
  // The C call does not throw, so the solver is always released. It answers "undefined" on an error.
  const Z3_lbool answer = Z3_solver_check(solver.ctx(), solver);
  watch(nullptr, 0);
  return z3::to_check_result(answer);
}

void Watchdog::watch(z3::solver* solver, double seconds) {
  const std::scoped_lock lock(mutex_);
  solver_ = solver;
  if (solver != nullptr) deadline_ = processor_seconds() + seconds;
}

void Watchdog::patrol() {
  for (;;) {
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
    const std::scoped_lock lock(mutex_);
    if (solver_ != nullptr && processor_seconds() > deadline_) Z3_solver_interrupt(solver_->ctx(), *solver_);
  }
}

}  // namespace trilift::smt
