#pragma once

#include <cstdint>
#include <optional>
#include <unordered_map>

#include "term/term.h"

namespace trilift::synth {

/// The big operator that folds `Add`, `Mul`, `Max` or `Min`.
std::optional<Op> reduction_of(Op op);

/// The operands of a chain of one associative operator, from the left. Those of `Max` and `Min` are distinct.
/// Throws `Exhausted` on a chain far longer than a reduction at small sizes.
Terms flatten(Term term, Op op);

/// Whether the term is free of elements and parameters.
bool is_constant(Term term);

/// Orders terms of one skeleton by the first index, or number, in which they differ.
bool precedes(Term a, Term b);

/// The term with every chain of an associative and commutative operator in one fixed order.
Term with_sorted_chains(Term term);

/// A skeleton is a hash of a term without its indices, its constants and the lengths of its chains. The summands of a
/// reduction share one, at every size.
class Skeletons {
 public:
  std::uint64_t of(Term term);
  /// The summands of a term, through subtractions and through factors of partial sums.
  Terms expanded_summands(Term term);

 private:
  bool is_partial_sum(Term term);

  std::unordered_map<Term, std::uint64_t> known_;
};

/// Combines hashes, in order.
std::uint64_t mix(std::uint64_t seed, std::uint64_t value);

}  // namespace trilift::synth
