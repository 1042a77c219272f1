#pragma once

#include "algebra/integers/facts.h"
#include "term/term.h"

namespace trilift::algebra {

/// A value as a finite part and the conditions under which it is something else. Each field means something only where
/// those before it are false.
struct Parts {
  Term undefined = boolean(false);  ///< Or beyond what is modelled, such as a power of an infinity.
  Term nan = boolean(false);
  Term above = boolean(false);  ///< +inf
  Term below = boolean(false);  ///< -inf
  /// Plain arithmetic in which no step that is taken divides by zero or leaves a function's domain. For an integer or
  /// a condition, the value itself, with its comparisons of reals in terms of finite parts.
  Term value;
  /// The value is NaN or infinite because of a division by zero, or of garbage. It is false again once a later step has
  /// made a number of that, as `exp(-1/0)` and `where(isinf(1/x), 0, 1/x)` do. Unlike the others, it may hold together
  /// with `nan`.
  Term pole = boolean(false);

  [[nodiscard]] Term infinite() const { return above || below; }
  [[nodiscard]] Term finite() const { return !(undefined || nan || above || below); }
};

enum class Steps : std::uint8_t {
  Any,
  Regular,  ///< No step on finite operands divides by zero or leaves its function's domain.
};

/// Splits a term of any sort, following IEEE 754. Variables are finite, and so are loads unless the facts say
/// otherwise.
Parts split(Term term, const Facts& facts, Steps steps = Steps::Any);

/// Lets a finite part stand inside a term that will be split again.
Term known_finite(Term value);

}  // namespace trilift::algebra
