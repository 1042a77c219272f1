#pragma once

#include "program/program.h"

namespace trilift::program {

/// False only if, by whole buffers, nothing that a kernel writes reaches an output, an argument or a decision of the
/// wrapper. The sizes play no part, so it costs nothing where they are large.
bool may_depend_on_a_kernel(const Run& run);

}  // namespace trilift::program
