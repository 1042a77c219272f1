#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "term/term.h"

namespace trilift {

/// The element type of a tensor or of a value in a kernel. In memory and in formulas, a `Bool` is the integer 0 or 1.
enum class DType : std::uint8_t { Bool, U8, I8, I16, I32, I64, F16, BF16, F32, F64, F8E4M3, F8E5M2 };

/// The name used in specs: "f32", "bool".
std::string_view dtype_name(DType dtype);
std::optional<DType> parse_dtype(std::string_view name);
/// 1 for `Bool`.
int bit_width(DType dtype);
bool is_float(DType dtype);
/// `Bool` and `U8`.
bool is_unsigned(DType dtype);
/// Of a float type: it holds every integer up to 2 to this power in size.
int precision_of(DType dtype);
/// Of a float type: its largest finite value, and the exponent of its least normal one.
double largest_of(DType dtype);
int least_exponent_of(DType dtype);
/// For an 8-bit float, the function that rounds to it. A cast to any wider float is the identity.
std::optional<Op> rounding_to(DType dtype);
inline Sort sort_of(DType dtype) { return is_float(dtype) ? Sort::Real : Sort::Int; }

/// An integer type holds `values_in` consecutive values, from `least_of` on.
Term values_in(DType dtype);
Term least_of(DType dtype);
/// That a tensor of this integer type can hold the value.
Term fits(Term value, DType dtype);

}  // namespace trilift
