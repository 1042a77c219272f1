#pragma once

#include "ttir/codes.h"
#include "ttir/ir.h"

namespace trilift::ttir {

/// The number of lanes: 1 for a scalar.
std::int64_t lane_count(const Type& type);

/// Whether the operation has the operands, results, regions and attributes that its code calls for. A `Copy` between
/// any two types of one shape passes here, as a bit cast; see `keeps_value`.
bool is_well_typed(const Kernel& kernel, const Operation& operation);

/// Whether a `Copy` between these types is what `Code::Copy` promises, rather than a reinterpretation of bits.
bool keeps_value(const Type& from, const Type& to);

}  // namespace trilift::ttir
