#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "program/program.h"
#include "smt/solver.h"

namespace trilift::program {

/// Sizes are at least their `least`, strides 0 or more, and choices below their count.
Terms symbol_ranges(const Capture& capture);

/// Each tensor argument has at least one element unless a size is 0, and is within the limit in elements, storage and
/// stride.
Terms argument_limits(const Capture& capture);

/// What holds in every regime: the symbols' ranges, the assumptions that name no tensor, and the arguments' limits.
Terms common_conditions(const Capture& capture);

/// That CUDA launches the grid.
Term grid_limit(const Capture& capture, const Terms& grid);

/// The limits on the target's allocations, outputs and grids in this regime. One that differs between the iterations
/// of a loop is not among them, but is a `Check` there.
Terms limits_of(const Capture& capture, const Regime& regime);

/// Throws `InputError` when no sizes, parameters and tensors satisfy the assumptions within the limits.
void require_consistent(const Capture& capture);

struct Cover {
  /// Empty when the regimes are proved to cover the domain. Otherwise why not: the verdict is `unknown` at best.
  std::string gap;
  /// The regimes that do not raise and may hold a point of the domain. The others need no proof.
  std::vector<std::size_t> live;
};

/// Checks a capture without trusting whoever made it. Throws `InputError` when the domain is empty.
Cover cover(const Capture& capture);

/// A small point at which `required` and the common conditions hold, and none of the `guards`. The model has a number
/// for each symbol. Sizes are 2 or more and pairwise different where possible.
smt::Result uncovered(const Capture& capture, const Terms& guards, const Terms& required = {}, bool any_point = false);

/// The domain, for the report.
struct Description {
  std::vector<std::string> conditions;   ///< Python expressions over the size symbols alone.
  std::vector<std::string> assumptions;  ///< Conditions on values, parameters, strides and configurations.
};

Description describe_domain(const Capture& capture, const Cover& cover);

/// A condition or a number over the symbols, in the syntax of `--assume`.
std::string python_text(Term term);

}  // namespace trilift::program
