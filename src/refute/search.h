#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "refute/experiments.h"
#include "refute/refute.h"

namespace trilift::refute {

/// How many of the stages a search goes through.
enum class Depth : std::uint8_t {
  Glance,  ///< The first three, briefly, up to the first finding.
  Full,
};

/// The first evidence of each kind. The search goes through stages of growing cost, and ends after the first that
/// finds a fault which the user does not allow.
std::map<program::Fault, Evidence> search(Experiments& experiments, const std::vector<Suspect>& suspects,
                                          Depth depth = Depth::Full);

}  // namespace trilift::refute
