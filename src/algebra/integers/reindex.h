#pragma once

#include <optional>
#include <string>
#include <vector>

#include "algebra/integers/facts.h"
#include "term/term.h"

namespace trilift::algebra {

/// Integer variables and a guard, with terms over them. Every change of variables keeps the number of points, and the
/// values that the terms take at them.
struct Domain {
  Terms variables;
  Term guard;
  Terms subjects;                  ///< The terms that the variables are chosen to suit.
  Terms passengers;                ///< Carried along, and not simplified.
  std::vector<std::string> steps;  ///< The names of the changes made.
};

/// A guess at a change of variables, with its inverse. Variables that it does not name stay as they are.
struct Change {
  std::string name;
  Terms before;    ///< Some of the domain's variables,
  Terms backward;  ///< and each of them over the new ones.
  Terms after;     ///< The new variables,
  Terms forward;   ///< and each of them over the old ones.
  /// What the new variables meet besides the old guard, such as `0 <= remainder < divisor`.
  Term side = boolean(true);
  Terms lemmas;  ///< Conditions on the old variables that are proved first, to help.
  Terms bounds;  ///< Conditions on the new ones that join the guard, if they follow from it.
};

/// The domain after the change, if `forward` and `backward` are shown to be each other's inverses on its points.
std::optional<Domain> changed(const Domain& domain, const Change& change, const Facts& facts);

/// A guess that the points are dealt out in consecutive shares, so that `owner` is a function of the other variables.
/// With `started` as `start(p) <= i`, the share of `p` is `start(p) <= i < start(p + 1)`.
struct Join {
  Term owner;
  Term first;  ///< The guard says `first <= owner <= last`.
  Term last;
  Term started;
};

/// The domain without the owner, if each of its other points is shown to be in just one share.
std::optional<Domain> joined(const Domain& domain, const Join& join, const Facts& facts);

/// Changes variables until the domain is as near to a plain box as it gets: eliminates variables that are fixed, merges
/// digits, splits variables that are used through quotients, undoes rotations and reflections, and shifts to zero.
Domain reindex(Domain domain, const Facts& facts);

/// An equivalent guard, without the conjuncts that the others imply.
Term tidied(Term guard, const Terms& variables, const Facts& facts);
/// Whether the condition is an inequality in which the variables occur only as multiples of themselves.
bool is_plain(Term condition, const Terms& variables);
/// The `t` of each conjunct `variable >= t` (sign 1) or `variable <= t` (sign -1).
Terms unit_bounds(Term guard, Term variable, int sign);

}  // namespace trilift::algebra
