#pragma once

#include "program/field.h"
#include "program/program.h"

namespace trilift::program {

/// A capture with only the parts that all requests share: `symbols`, `arguments`, `assume` and `max_elements`.
Capture read_signature(const Field& field);

DType read_dtype(const Field& field);

/// The number of elements that a tensor of this shape has, and that its storage has.
Term element_count(const Terms& shape);
Term storage_size(const Terms& shape, const Terms& strides);
/// The same for an argument, which has no storage where it is empty.
Term storage_size(const Capture& capture, const Argument& argument);
/// That a size in the extent is 0. Only then may an argument's extent be 0.
Term has_zero_size(const Capture& capture, Term extent);
Terms contiguous_strides(const Terms& shape);

}  // namespace trilift::program
