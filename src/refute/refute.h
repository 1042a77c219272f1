#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "program/program.h"
#include "refute/finding.h"
#include "verify/verify.h"

namespace trilift::refute {

/// Above this many elements in all, a finding lists only the first `kPattern` of each tensor, and its last.
inline constexpr std::int64_t kMostListed = 65'536;
inline constexpr std::int64_t kPattern = execute::kPeriod;

Input scalar_input(const program::Argument& argument, const execute::Point& point);

/// An `Ok` regime that was not proved. Without doubts, the search goes by tile boundaries alone.
struct Suspect {
  std::size_t regime = 0;
  std::vector<verify::Doubt> doubts;
};

struct Refutation {
  std::vector<Finding> findings;  ///< At most one of each kind, the smallest first.
  std::vector<Finding> allowed;   ///< Of the kinds that the user allows: warnings.
};

/// Searches all suspects together for the smallest failing runs: against the reference if the capture has one, and for
/// safety alone otherwise. The work is bounded, so no finding is no proof. Call it once, with every suspect.
///
/// `no-kernel` speaks of the whole domain. It is reported only when a suspect has a doubt of that kind.
Refutation refute(const program::Capture& capture, const std::vector<Suspect>& suspects,
                  const program::Semantics& semantics);

/// The first fault that a brief search of the whole domain finds, not shrunk.
std::optional<Finding> glance(const program::Capture& capture, const program::Semantics& semantics);

}  // namespace trilift::refute
