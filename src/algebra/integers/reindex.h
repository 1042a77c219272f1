#pragma once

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

/// Changes variables until the domain is as near to a plain box as it gets: eliminates variables that are fixed, merges
/// digits, splits variables that are used through quotients, undoes rotations and reflections, and shifts to zero.
Domain reindex(Domain domain, const Facts& facts);

/// The `t` of each conjunct `variable >= t` (sign 1) or `variable <= t` (sign -1).
Terms unit_bounds(Term guard, Term variable, int sign);

}  // namespace trilift::algebra
