#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "term/term.h"
#include "term/traverse.h"

namespace trilift::synth {

/// An index variable, which runs over `0 <= variable < extent`.
struct Axis {
  Term variable;
  Term extent;
};

/// What the wanted term must equal at one set of sizes and one value of each axis.
struct Example {
  std::size_t instance = 0;
  std::vector<std::int64_t> indices;
  Term value;  ///< Over real parameters and elements at concrete indices.

  friend bool operator==(const Example&, const Example&) = default;
};

/// Find one term over the axes that matches every example.
struct Problem {
  std::vector<Axis> axes;
  std::vector<Example> examples;
};

struct SizedTensor {
  std::string name;
  Sort sort = Sort::Real;
  Terms shape;
};

/// The terminals of the grammar, and the sets of sizes at which the operator was run.
struct Grammar {
  std::vector<SizedTensor> tensors;
  Terms parameters;  ///< Reals, which stay symbolic in the examples.
  Terms sizes;       ///< Integer symbols, which do not.
  /// What a reduction may run over: each dimension other than 1, and each size. Constants come last.
  Terms extents;
  std::vector<Substitution> instances;

  /// The value of a term over the sizes.
  [[nodiscard]] std::int64_t at(Term term, std::size_t instance) const;
  /// The values of the sizes and the axes in an example.
  [[nodiscard]] Substitution bindings(const Problem& problem, const Example& example) const;
};

}  // namespace trilift::synth
