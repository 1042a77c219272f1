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

}  // namespace trilift::driver
