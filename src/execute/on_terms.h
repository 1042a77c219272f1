#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "execute/point.h"
#include "program/program.h"

namespace trilift::execute {

struct TermTensor {
  std::vector<std::int64_t> shape;
  DType dtype = DType::F32;
  Terms cells;  ///< Row-major. A cell that depends on unwritten memory contains `Op::Undefined`.
};

/// Runs at concrete sizes, and gives each output (none for Python's `None`) as terms over the `Op::Element`s of the
/// arguments, at constant indices. Real parameters stay variables, whatever `point` says.
///
/// Inputs are taken to be finite, so padding folds away. Reductions and dots are left-nested chains in index order.
/// `MaxNum` and `MinNum` come out as `Max` and `Min`. No safety property is checked beyond bounds.
///
/// Throws `Unsupported` where an address or a loop bound depends on data or an access is out of bounds, and `Exhausted`
/// after `budget` operations on lanes.
std::vector<std::optional<TermTensor>> run_on_terms(const program::Capture& capture, const program::Run& run,
                                                    const Point& point, const program::Semantics& semantics,
                                                    std::uint64_t budget = 100'000'000);

}  // namespace trilift::execute
