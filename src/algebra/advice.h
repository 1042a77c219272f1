#pragma once

// What the prover asks of `algebra/heuristics`. Nothing there is trusted: each answer either chooses what to try next,
// or is checked before it is used. A wrong one can lose a proof, but cannot make one.

#include <cstdint>
#include <functional>
#include <utility>
#include <vector>

#include "algebra/integers/facts.h"
#include "algebra/integers/intervals.h"
#include "algebra/integers/reindex.h"
#include "term/term.h"

namespace trilift::algebra {

/// Values for integer atoms, found by local search. Points only steer the search for a proof: no proof rests on one.
class Sample {
 public:
  static constexpr std::uint64_t kSmall = 6;

  /// New values lie within `spread` of the smallest allowed.
  explicit Sample(std::uint64_t seed, std::uint64_t spread = 1500) : state_(seed), spread_(spread) {}

  /// An atom without a value gets one within its interval.
  double value(Term term, const Intervals& intervals);
  /// Tries to move the point so that every row is non-negative.
  bool satisfy(const Terms& rows, const Intervals& intervals);

 private:
  double& slot(Term atom, const Intervals& intervals);
  bool holds(Term condition, const Intervals& intervals);
  void move_towards(Term row, Term atom, const Intervals& intervals);
  std::uint64_t random(std::uint64_t below);

  std::vector<std::pair<Term, double>> values_;
  std::uint64_t state_;
  std::uint64_t spread_;
};

/// Orders atoms for elimination: a variable comes before all older ones, and an atom just before its newest variable.
bool outranks(Term a, Term b);

/// Whether a finite part is seen, on numbers, not to be zero somewhere that the facts hold. It only saves the work of
/// a proof that would fail.
bool seen_nonzero(Term value, const Facts& facts);

/// Each hands a step to the checker in `reindex.h`, and says whether it was made.
struct Moves {
  std::function<bool(const Change&)> change;
  std::function<bool(const Join&)> join;
  /// Restates a conjunct of the guard, as `across_rank` or `across_source` does for this load in it.
  std::function<bool(Term comparison, Term load)> restate;
};

/// Offers steps that would bring the domain nearer to a plain box, until one is made.
bool propose_move(const Domain& domain, const Facts& facts, const Moves& offer);

/// Values for the binder's variables at which it, or a big operator within it, reads the cell that `read` does.
std::vector<Terms> likely_instances(const Binder& binder, Term read);
/// The variables, and the sums of them in the term that may be one index, as `1024*tile + lane` is.
Terms likely_places(Term term, const Terms& names);

}  // namespace trilift::algebra
