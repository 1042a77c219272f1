#pragma once

// What the comparison of series asks of `algebra/heuristics`. Like `algebra/advice.h`, none of it is trusted.

#include <optional>
#include <utility>
#include <vector>

#include "algebra/integers/facts.h"

namespace trilift::algebra {

/// The addresses use `variable + offset` as one index, as they do `lane + 64*chunk`.
struct Shear {
  Term variable;
  Term offset;
};
std::optional<Shear> likely_shear(const Terms& variables, const Terms& addresses);

/// Values to which the guard may well fix the variable.
Terms likely_values(Term variable, Term guard);

/// A read of the model's, and one of another term's that may be of the same cell.
using Twins = std::vector<std::pair<Term, Term>>;
/// The first few ways to give each of `reads` a read of its own among the model's, of the same buffer.
std::vector<Twins> likely_twins(const Terms& model, const Terms& reads);

/// For each of the model's variables, the value at which the twins read the same cells. Null where they do not tell.
Terms likely_solution(const Terms& variables, const Twins& twins, const Facts& facts);

/// The finite part with one sum for each family of its pieces. Throws `Exhausted` if there is no guess.
Term likely_unchunked(Term value, const Facts& facts);

}  // namespace trilift::algebra
