#pragma once

#include <cstdint>
#include <vector>

#include "term/term.h"

namespace trilift::report {

/// Canonical integer terms have no remainder and no ceiling. Readers expect both, so they are recovered here.
struct PrintedFactor {
  enum class Kind : std::uint8_t { Atom, Remainder, Ceiling };
  Kind kind = Kind::Atom;
  Term operand;
  Term divisor;
};

struct Summand {
  Rational coefficient;
  std::vector<PrintedFactor> factors;
};

/// An integer term as a sum. Positive summands come first, then those of higher degree.
std::vector<Summand> summands_of(Term integer);

enum class Relation : std::uint8_t { Less, LessEqual, Equal, NotEqual, GreaterEqual, Greater };

struct PrintedComparison {
  Term left;
  Relation relation = Relation::Equal;
  Term right;
};

bool is_comparison(Term condition);
/// A comparison with no negative summand on either side where that is possible. The left side is the one that mentions
/// `subject`, if there is one, and is not a bare number.
PrintedComparison comparison_of(Term condition, Term subject = {});

}  // namespace trilift::report
