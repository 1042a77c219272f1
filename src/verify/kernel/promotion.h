#pragma once

#include "program/program.h"
#include "ttir/ir.h"

namespace trilift::verify {

/// The launch's kernel, in which cells that a loop stores to in every iteration are carried values instead: loaded
/// before the loop, and stored after it. This is done only where nothing else in the loop touches their buffer.
ttir::Kernel promote_stores(const program::Launch& launch);

}  // namespace trilift::verify
