#pragma once

#include <functional>
#include <utility>
#include <vector>

#include "algebra/integers/facts.h"
#include "term/term.h"

namespace trilift::verify {

/// An implication about every state: one of those that make up an entry, a step or an exit.
struct Lemma {
  /// Terms that stand for any value, as every placeholder does. A real is tried as a number, as each infinity and as
  /// NaN.
  Terms arbitrary;
  Term given = boolean(true);
  Term goal = boolean(true);
  /// Each pair must be the same value: equal numbers, the same infinity, or both NaN.
  std::vector<std::pair<Term, Term>> same;

  /// Changes the hypothesis and the conclusions.
  void change(const std::function<Term(Term)>& function);
};

/// Whether a condition on values, which may be infinite or undefined, is true by simplification alone.
bool plainly_holds(Term condition, const algebra::Facts& facts);

/// False means "not shown".
bool holds(Lemma lemma, const algebra::Facts& facts);

}  // namespace trilift::verify
