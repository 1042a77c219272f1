#pragma once

#include <map>
#include <string_view>

#include "program/aten/call.h"

namespace trilift::program::aten {

/// Lowerings by the operator's name, without its overload. They give textbook forms, in which each big operator runs
/// over `0 <= k < extent`. `KEPT` in python/trilift/capture/pytorch/decompositions.py lists the same names.
using Table = std::map<std::string_view, std::function<void(Call&)>>;

Table arithmetic();    ///< Elementwise arithmetic, comparisons and selection.
Table activations();   ///< Elementwise functions of reals, and their derivatives.
Table construction();  ///< Fills, copies, and rearrangements that do not depend on data.
Table reductions();    ///< Reductions and scans.
Table products();      ///< Matrix products.
Table windows();       ///< Convolution and pooling.
Table indexing();      ///< Reads and writes at indices that come from a tensor.
Table sorting();       ///< Sorting, searching, and finding what is not zero.
Table layers();        ///< Softmax, normalisation and losses.

}  // namespace trilift::program::aten
