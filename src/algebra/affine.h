#pragma once

#include <functional>
#include <optional>

#include "term/term.h"

namespace trilift::algebra {

/// A real as `gate * subject + term`. That is its value if all three are finite.
struct Affine {
  Term gate;
  Term term;
};

/// Null if the subject reaches the result other than through sums, choices and products with what does not vary.
/// `varies` says which subterms are to be taken apart.
std::optional<Affine> as_affine(Term update, Term subject, const std::function<bool(Term)>& varies);

}  // namespace trilift::algebra
