#pragma once

#include <string>
#include <vector>

#include "program/program.h"
#include "refute/finding.h"

namespace trilift::driver {

/// A part of the domain on which a faulty operator may be right.
struct Restriction {
  std::string text;  ///< A ready `--assume`, or words such as "x is contiguous".
  Terms conditions;
};

/// Restrictions that exclude every finding's sizes and strides, the likeliest and weakest first.
std::vector<Restriction> propose_restrictions(const program::Capture& capture,
                                              const std::vector<refute::Finding>& findings);

/// For an operator that was neither proved nor refuted: bounds on one size, under which a loop along it is short enough
/// to need no invariant. Each list goes from the tightest bound to the weakest.
std::vector<std::vector<Restriction>> propose_bounds(const program::Capture& capture, std::size_t regime);

}  // namespace trilift::driver
