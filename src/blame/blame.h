#pragma once

#include <optional>

#include "program/program.h"
#include "refute/finding.h"

namespace trilift::blame {

/// The line at which a finding's fault starts, if there is evidence for one. It adorns a verdict and never decides one.
///
/// The best evidence is a repair: one small change to a kernel or a launch, after which the finding's call and some
/// calls near it are right. Without one, the wrong cell's value is followed back to where it leaves the reference's.
std::optional<refute::Blame> find_cause(const program::Capture& capture, const refute::Finding& finding,
                                        const program::Semantics& semantics);

}  // namespace trilift::blame
