#pragma once

#include <unordered_set>
#include <vector>

#include "algebra/integers/facts.h"

namespace trilift::algebra {

/// The sum of `weight * factors * decay`, over the values of `variables` at which `guard` holds.
struct Piece {
  Terms variables;
  Term guard = boolean(true);
  Term weight = real(1);  ///< Made of numbers and indices alone.
  Terms factors;          ///< Reads, and whatever else is no sum, product or choice.
  Term decay = real(1);   ///< Made of exponentials, big products and gates, by `*` and `/`.
  /// Stands for one more factor, the logarithm of this gate. The gate may be zero or negative, so the logarithm is
  /// only a way to count: the piece multiplies by the gate `weight` times at each point.
  Term gate;
};
using Pieces = std::vector<Piece>;

/// Takes finite parts apart. Wherever a term is defined, so is each of its pieces at each of its points.
class Expander {
 public:
  /// A factor that looks like one that a big product in `whole` multiplies will join the decay.
  explicit Expander(Term whole);

  /// Pieces that add up to the term. Throws `Exhausted` if there are too many.
  [[nodiscard]] Pieces of(Term term, const Facts& facts) const;
  /// Pieces that add up to the logarithm of a decay. Those with a `gate` have whole weights, and no other factor.
  [[nodiscard]] Pieces logarithm_of(Term decay, const Facts& facts) const;

 private:
  void note_gates(Term product);
  /// The condition as 1 or 0, in terms of gates, if it asks whether some steps restart a product. Else null.
  [[nodiscard]] Term as_restart(Term condition) const;
  [[nodiscard]] bool is_decay(Term term) const;
  [[nodiscard]] Pieces expand(Term term) const;
  [[nodiscard]] Piece reciprocal(Term term) const;
  [[nodiscard]] Pieces logarithm(Term term, const Facts& facts) const;
  /// Adds the same sum to `done`, over variables that each move some read, and with no mask left in its factors.
  void settle(Piece piece, const Facts& facts, Pieces& done) const;
  [[nodiscard]] Pieces settled(const Pieces& pieces, const Facts& facts) const;

  std::unordered_set<Term> gates_;     ///< With their addresses left out, like the next.
  std::unordered_set<Term> going_on_;  ///< The conditions on data without which a gate is zero.
  mutable std::unordered_map<Term, bool> looks_like_a_gate_;
};

/// The same sum, without a variable that the guard is shown to fix. False if it is not.
bool eliminate(Piece& piece, Term variable, const Facts& facts);
/// The piece with a term in place of a variable, which is the caller's to justify.
void substitute_in(Piece& piece, Term variable, Term value);

/// The loads in its gate and in those of its factors that hold no big operator.
Terms reads_of(const Piece& piece);
bool has_big_operator(Term term);
/// Whether a finite part is shown to stay clear of zero divisors and inside the domains of its functions.
bool is_defined(Term value, const Facts& facts);
/// Whether the claim follows. The questions that pieces raise are linear, even where the facts about sizes are not.
bool follows_linearly(Term claim, const Facts& facts);

}  // namespace trilift::algebra
