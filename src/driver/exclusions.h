#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "program/program.h"

namespace trilift::driver {

/// What the claim leaves out, beyond the conditions of its domain, in sentences.
struct Exclusions {
  std::vector<std::string> bearing;   ///< Those that the operator is seen to depend on.
  std::vector<std::string> standing;  ///< The others that are true of the run.
};

/// `live` are the regimes that the claim is about.
Exclusions exclusions_of(const program::Capture& capture, const std::vector<std::size_t>& live,
                         const program::Semantics& semantics);

/// For a proof that passed over cells of the reference.
inline constexpr const char* kExcusedCells = "cells where the reference is NaN or divides by zero are not compared";

}  // namespace trilift::driver
