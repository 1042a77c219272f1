#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "program/program.h"
#include "refute/finding.h"

namespace trilift::blame {

/// A guess at a fix: one small change to the target. Only a run says whether it is one.
struct Repair {
  Location where;
  std::string change;  ///< Follows "the fault goes away": "with `<` in place of `<=`".
  /// The changed target; none if the change makes no sense there.
  std::function<std::optional<program::Run>()> apply;
  /// It can hide a fault that lies elsewhere, as a larger grid hides a missing loop, so any other repair comes first.
  bool is_sweeping = false;
  /// Without values to compare, it would pass merely by doing less.
  bool needs_reference = true;
};

using Repairs = std::vector<Repair>;

/// The likelier and the earlier ones first. They refer to the capture.
Repairs repairs_for(const program::Capture& capture, const refute::Finding& finding);

/// The changes inside the kernel of the launch at this step, in three groups that are tried at different times.
struct KernelRepairs {
  Repairs forgotten;  ///< Those that use a parameter which the kernel ignores.
  Repairs operations;
  Repairs operands;  ///< These are many.
};

KernelRepairs kernel_repairs(const program::Run& run, std::size_t step, program::Fault fault);

}  // namespace trilift::blame
