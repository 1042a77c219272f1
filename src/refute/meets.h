#pragma once

#include "program/program.h"
#include "refute/finding.h"

namespace trilift::refute {

/// Whether the finding's call is seen to meet the assumptions and relations of `signature`, which may be other than
/// those that it was found under. False for a condition on a tensor that is too large for the finding to list.
bool meets(const Finding& finding, const program::Capture& signature);

}  // namespace trilift::refute
