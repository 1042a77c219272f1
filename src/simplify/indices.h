#pragma once

#include "simplify/evidence.h"

namespace trilift::simplify {

/// A term with plainer indices and guards, equal where both are finite. A summary's still show the tiles and offsets of
/// the kernel.
Term with_plain_indices(Term term, Evidence& evidence);

}  // namespace trilift::simplify
