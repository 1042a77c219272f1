#pragma once

#include <vector>

#include "ttir/ir.h"

namespace trilift::ttir {

/// Triton writes a float `atomic_max` or `atomic_min` as two integer atomics, one for each sign. Makes them one again.
void merge_float_atomics(Kernel& kernel);

/// Replaces each word of Philox-4x32, and the float that `tl.rand` makes of one, by a `Code::Random`.
void recognise_philox(Kernel& kernel);

/// Sets `Operation::wraps` in hashes, in the packing of integers, and in what only leads to those or to a random
/// number.
void mark_hashes(Kernel& kernel);

/// Removes the operations that have no effect and no used result.
void remove_dead_values(Kernel& kernel);

/// Makes a `BitCast` of each `Copy` that reinterprets bits. Throws `Unsupported` if the sizes differ.
void separate_bit_casts(Kernel& kernel);

/// The compiler may order the lanes of the `shuffled` tiles as it likes. Throws `Unsupported` unless they are only
/// mapped and then reduced to a scalar, so that the order cannot matter.
void refuse_uses_of_order(const Kernel& kernel, const std::vector<ValueId>& shuffled);

}  // namespace trilift::ttir
