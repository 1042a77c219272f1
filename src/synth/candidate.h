#pragma once

#include <cstdint>

#include "synth/problem.h"
#include "term/evaluate.h"

namespace trilift::synth {

/// Fixed pseudo-random values for every element and real parameter. A term's values in one are its fingerprint.
class World {
 public:
  /// Positive inputs keep logarithms and roots defined, and mixed signs tell `relu(x)` from `x`.
  enum class Signs : std::uint8_t { Mixed, Positive };

  World(const Grammar& grammar, Signs signs);

  /// Gives the sizes and axes their values in the example.
  void enter(const Problem& problem, const Example& example);
  void bind(Term variable, std::int64_t value) { evaluator_.bind(variable, value); }
  double operator()(Term term);

 private:
  const Grammar& grammar_;
  Evaluator evaluator_;
};

/// Whether two results of the same real computation differ by rounding at most.
bool close(double a, double b);

/// The cheap filter: the candidate has each example's value, wherever that is defined.
bool fingerprint_matches(const Grammar& grammar, const Problem& problem, Term candidate);

/// The candidate at one value of each size and axis, with its reductions written out.
Term written_out(Term candidate, const Substitution& bindings);

/// The real check: with its reductions written out, the candidate is each example's term up to the order of operands,
/// or else the normal form and the solver show them equal.
bool provably_matches(const Grammar& grammar, const Problem& problem, Term candidate);

}  // namespace trilift::synth
