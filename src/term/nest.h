#pragma once

#include <vector>

#include "term/term.h"

namespace trilift {

/// One loop of a nest: `variable` runs from the largest of `lower` to the smallest of `upper`, both included. The
/// bounds mention only the variables of outer loops.
struct NestLevel {
  Term variable;
  Terms lower;
  Terms upper;
};

/// Loops, outermost first, that reach every point at which `guard` holds, and perhaps others.
/// Throws `Exhausted` when the guard does not bound a variable.
std::vector<NestLevel> nest_over(Terms variables, Term guard);

}  // namespace trilift
