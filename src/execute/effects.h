#pragma once

#include <cstddef>
#include <vector>

#include "ttir/ir.h"

namespace trilift::execute {

/// What a kernel may do to memory, whatever its arguments.
struct Effects {
  std::vector<bool> writes;  ///< By parameter.
  /// Whether it uses the old value from an atomic, by which programs can agree on an order.
  bool synchronises = false;
};

Effects effects_of(const ttir::Kernel& kernel);

/// Whether the region has a store or an atomic, at any depth.
bool has_write(const ttir::Region& region);

}  // namespace trilift::execute
