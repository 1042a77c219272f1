#pragma once

#include "present/background.h"

namespace trilift::present {

/// A term with plainer indices and guards, equal where both are finite. A summary's still show the tiles and offsets of
/// the kernel.
Term with_plain_indices(Term term, Background& background);

}  // namespace trilift::present
