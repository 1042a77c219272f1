#pragma once

#include <array>
#include <string_view>

#include "execute/register.h"
#include "execute/run_log.h"
#include "ttir/ir.h"

namespace trilift::execute {

/// What the mark of such a conversion says.
inline constexpr std::string_view kIntegerOfNoNumber = "the integer of a float that is NaN or infinite";

/// An operation for which `ttir::is_elementwise` holds, about to be applied.
struct Application {
  const ttir::Operation& operation;
  std::array<const Register*, 3> operands;  ///< Null beyond the last.
  DType from;                               ///< Of the last operand.
  DType to;
};

Register apply_on_numbers(const Application& application, RunLog& run_log);
/// At least one operand is symbolic, or the result is a float.
Register apply_on_terms(const Application& application);

/// `MadeNaN` for each lane of `result` that is NaN and has no mark yet.
void mark_new_nans(Register& result, const Location& where, RunLog& run_log);

/// The lanes of a tile of this type as terms.
Plane<Term> terms_of(const Register& tile, DType dtype);
/// A real operator on terms whose variables and elements are taken to be finite. `b` is null for one operand.
Term apply_finite(Op op, Term a, Term b = {});

}  // namespace trilift::execute
