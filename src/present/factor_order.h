#pragma once

#include "program/program.h"

namespace trilift::present {

/// Chooses among the forms that cost the same: each product becomes one fraction with its constant first and repeated
/// factors as powers, signs move outward, and a mask inside a big operator joins its guard. Nothing is cancelled.
/// Factors follow the order of the arguments that they read.
Term order_factors(Term term, const program::Capture& capture);

}  // namespace trilift::present
