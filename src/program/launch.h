#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "program/expression.h"
#include "program/field.h"
#include "program/program.h"

namespace trilift::program {

/// Three extents.
Terms read_grid(const Field& field, const ExpressionReader& expressions);

/// The value that a kernel's scalar parameter of this type receives; none for a real where an integer is needed.
std::optional<Term> read_scalar(const Field& field, DType parameter, const ExpressionReader& expressions);

/// Whether a pointer to `pointee` reads a buffer of `stored` without reinterpreting it.
bool points_to(DType pointee, DType stored);

/// "the parameter x_ptr of add_kernel".
std::string describe_parameter(const ttir::Kernel& kernel, std::size_t index);

}  // namespace trilift::program
