#include "verify/induction/solver.h"

#include <algorithm>

#include "algebra/big_operators.h"
#include "algebra/effort.h"
#include "verify/induction/checker.h"
#include "verify/induction/recursion.h"
#include "verify/proposals.h"

namespace trilift::verify {
namespace {

/// Attention whose tiles are padded along three axes, the costliest of the examples, takes about half of this.
constexpr std::uint64_t kStepsForACheck = 400'000;

bool is_real(const Carried& value) { return value.initial.sort() == Sort::Real; }

/// The placeholders of the value, and of the unsolved ones that its update needs, at whatever remove.
Terms unsolved_behind(const Carried& value, const Loop& loop) {
  Terms found{value.placeholder};
  for (std::size_t i = 0; i < found.size(); ++i) {
    for (const Carried& other : loop.carried) {
      if (!other.form && loop.owner_of(found[i]).next.mentions(other.tag()) &&
          std::ranges::count(found, other.placeholder) == 0)
        found.push_back(other.placeholder);
    }
  }
  return found;
}

}  // namespace

bool LoopSolver::offer(const Invariant& invariant) {
  return algebra::within(kStepsForACheck, [&] {
    const Outcome outcome = check(invariant, loop_, ledger_);
    if (outcome == Outcome::StepFails) near_misses_[invariant.claims.back().subject] = invariant.pattern;
    return outcome == Outcome::Accepted;
  });
}

bool LoopSolver::solve(bool reals) {
  bool found = false;
  for (bool progress = true; progress; found = found || progress) {
    progress = false;
    for (const Carried& value : loop_.carried) {
      // An integer that uses another waits for the body to be rehearsed with that one's closed form. Its checks
      // against wrapping are then decided, and its quotients have known signs.
      const auto must_wait_for = [&](const Carried& other) {
        return &other != &value && !(is_real(other) && other.form) && value.next.mentions(other.tag());
      };
      if (value.form || is_real(value) != reals || (!reals && std::ranges::any_of(loop_.carried, must_wait_for)))
        continue;
      progress = propose_for_value(loop_, value, std::bind_front(&LoopSolver::offer, this)) || progress;
    }
  }
  return found;
}

bool LoopSolver::solve_a_pair() { return propose_for_pair(loop_, std::bind_front(&LoopSolver::offer, this)); }

void LoopSolver::name_the_rest(std::size_t step) {
  // The smallest groups go first. A sum of what they carry can then have an invariant after all.
  for (std::size_t size = 1; size <= loop_.carried.size(); ++size) {
    for (const Carried& value : loop_.carried) {
      if (value.form || !is_real(value)) continue;
      const Terms group = unsolved_behind(value, loop_);
      if (group.size() != size) continue;
      Doubt stuck = obstacle(value);
      stuck.step = step;
      if (!algebra::within(kStepsForACheck, [&] { return RecursionChecker::check(group, loop_, stuck); })) continue;
      solve_reals();
      return name_the_rest(step);
    }
  }
}

bool LoopSolver::is_done() const {
  return std::ranges::all_of(loop_.carried, [](const Carried& value) { return value.form.has_value(); });
}

Doubt LoopSolver::obstacle(const Carried& value) const {
  // Follows the chain of unsolved values that each needs the next, to its end or until it closes.
  std::vector<const Carried*> chain{&value};
  for (;;) {
    const auto needed = std::ranges::find_if(loop_.carried, [&](const Carried& other) {
      return !other.form && chain.back()->next.mentions(other.tag()) && std::ranges::count(chain, &other) == 0;
    });
    if (needed == loop_.carried.end()) break;
    chain.push_back(&*needed);
  }
  const Carried& root = *chain.back();
  for (const Term input : {root.initial, root.next}) {
    if (const auto earlier = ledger_.stuck_loop_in(input)) return *earlier;
  }
  std::string text = "a loop with no known invariant for " + root.name;
  for (const Carried* other : chain) {
    if (other != &root && root.next.mentions(other->tag())) text += " and " + other->name;
  }
  const auto miss = near_misses_.find(root.placeholder);
  if (miss != near_misses_.end()) text += ", whose step is not that of a " + miss->second;
  // The first iteration starts from a special state, and the second from one that has not been through a step yet. So
  // a wrong step may show only in the third, or, if it passes through another value, later still.
  return {.message = text, .where = loop_.where, .witness = {loop_.trips >= 3, loop_.trips >= 5, boolean(true)}};
}

bool starts_differently(const Loop& loop) {
  const algebra::Facts later = loop.outside.assume(loop.runs).assume(loop.counter >= 1);
  return std::ranges::any_of(loop.carried, [&](const Carried& value) {
    const Terms counter{loop.counter};
    const Term choice = value.form ? Term() : algebra::integer_choice(value.next, &counter);
    return !choice.is_null() && (later.evident(choice) || later.evident(!choice));
  });
}

Terms solve(const Reduction& reduction, Ledger& ledger, const Origin* origin) {
  Reduced reduced(reduction.left.size(), origin);
  std::string unfit;
  propose_for_reduction(reduction, [&](const Invariant& invariant) {
    return algebra::within(kStepsForACheck, [&] {
      const Outcome outcome = check(invariant, reduction, reduced, ledger);
      if (outcome == Outcome::EntryFails) unfit = invariant.caveat;
      return outcome == Outcome::Accepted;
    });
  });
  if (std::ranges::any_of(reduced.values(), &Term::is_null)) {
    throw Unsupported(
        unfit.empty() ? "a reduction whose combiner has no known closed form" : "a reduction that may meet " + unfit,
        reduction.where);
  }
  return reduced.values();
}

}  // namespace trilift::verify
