#pragma once

#include <string>
#include <vector>

#include "verify/induction/loop.h"
#include "verify/ledger.h"

namespace trilift::verify {

/// Reals that a loop carries, and that have no closed form. Each is named instead: `name[n, indices...]` is by
/// definition `initial` for `n == 0`, and `next` with `n - 1` for the counter after that. Where `domain` holds and
/// `n <= trips`, every step of that is shown to be finite.
///
/// Nothing else is known of such a value, so it can only be shown equal to another in lockstep.
struct Recursion {
  struct Member {
    std::string name;
    Term initial;  ///< A finite part, like `next`.
    Term next;     ///< It reads the members at the counter alone.
  };
  std::vector<Member> members;
  Term counter;
  Terms indices;  ///< All other integer variables of these terms: lanes, program ids, outer counters and sizes.
  Term domain;
  Term trips;
  Doubt obstacle;  ///< What to say if the name is of no help.

  /// The value of one member.
  [[nodiscard]] Term at(std::size_t member, Term count, const Terms& values) const;
};

/// The recursion of which the term is a value, or null. It lives as long as the process, like a term.
const Recursion* recursion_of(Term term);
/// Those whose values occur in the term or in their own definitions, the oldest first.
std::vector<const Recursion*> recursions_in(Term term);

class RecursionChecker {
 public:
  /// Gives the subjects their names for closed forms, if their updates use no other unsolved value and keep them
  /// finite.
  static bool check(const Terms& subjects, Loop& loop, const Doubt& obstacle);
};

}  // namespace trilift::verify
