#pragma once

#include <cstddef>
#include <functional>
#include <vector>

#include "term/dtype.h"
#include "term/term.h"

namespace trilift::program::aten {

using Axes = std::vector<std::size_t>;

/// A value for each list of indices.
using Cells = std::function<Term(const Terms&)>;

struct Tensor {
  Terms shape;
  DType dtype = DType::F32;
  Cells at;
  bool may_be_nan = true;  ///< Or +inf. An argument that nothing has written is neither.

  [[nodiscard]] std::size_t rank() const { return shape.size(); }
  /// That the cell is where an extremum came from. A NaN wins every comparison.
  [[nodiscard]] Term attains(const Terms& indices, Term extremum) const;
};

/// The indices with one replaced. The only axis of a tensor of rank 0 has no index.
Terms with(Terms indices, std::size_t axis, Term index);
Terms without(Terms indices, std::size_t axis);
Terms inserted(Terms indices, std::size_t axis, const Terms& more);
Terms slice(const Terms& indices, std::size_t first, std::size_t last);
/// `first <= axis < last`.
Axes axes_between(std::size_t first, std::size_t last);

/// The big operator over `0 <= k < extent`.
Term over(Op op, Term extent, const std::function<Term(Term)>& body);
/// Nested big operators over all indices within the extents.
Term over(Op op, const Terms& extents, const Cells& body);
/// The same over the given axes of a shape, with the other indices as they are in `indices`.
Term along(Op op, const Terms& shape, const Axes& axes, const Terms& indices, const Cells& body);
/// The number of cells that `along` visits.
Term count_along(const Terms& shape, const Axes& axes);

Term is_nan(Term value);
Term function(Op op, Term argument);
Term square(Term value);
/// In the simplest form for a constant exponent, as PyTorch computes it.
Term power(Term base, Term exponent);

}  // namespace trilift::program::aten
