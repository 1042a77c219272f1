#pragma once

#include <map>
#include <vector>

#include "refute/experiments.h"
#include "refute/refute.h"

namespace trilift::refute {

/// The first evidence of each kind. The search goes through stages of growing cost, and ends after the first that
/// finds a fault which the user does not allow.
std::map<program::Fault, Evidence> search(Experiments& experiments, const std::vector<Suspect>& suspects);

}  // namespace trilift::refute
