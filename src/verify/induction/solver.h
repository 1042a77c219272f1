#pragma once

#include <map>
#include <string>

#include "verify/induction/loop.h"
#include "verify/induction/origin.h"
#include "verify/induction/reduction.h"
#include "verify/ledger.h"

namespace trilift::verify {

/// Takes each guess of the heuristics to the checker, within a budget, and remembers what stood in the way.
class LoopSolver {
 public:
  LoopSolver(Loop& loop, Ledger& ledger) : loop_(loop), ledger_(ledger) {}

  /// Each of these solves values until no more follow, and says whether it solved any.
  bool solve_integers() { return solve(false); }
  bool solve_reals() { return solve(true); }
  bool solve_a_pair();
  /// The last resort: names the reals that are left, so that they can be compared in lockstep. See `recursion.h`.
  void name_the_rest(std::size_t step);

  [[nodiscard]] bool is_done() const;
  /// Why an unsolved value is so. That may be the fault of another that its update uses, or of an earlier loop.
  [[nodiscard]] Doubt obstacle(const Carried& value) const;

 private:
  bool solve(bool reals);
  bool offer(const Invariant& invariant);

  Loop& loop_;
  Ledger& ledger_;
  /// By placeholder: the last pattern that looked right and failed its step.
  std::map<Term, std::string, TermOrder> near_misses_;
};

/// Whether the update of a value that has no invariant tests for the first iteration:
///   top = tl.max(x) if k == 0 else tl.maximum(top, tl.max(x))
bool starts_differently(const Loop& loop);

/// The reduction's values. Throws `Unsupported` if one of them has no invariant.
Terms solve(const Reduction& reduction, Ledger& ledger, const Origin* origin = nullptr);

}  // namespace trilift::verify
