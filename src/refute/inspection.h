#pragma once

#include <cstdint>
#include <map>

#include "refute/runs.h"

namespace trilift::refute {

/// A difference in value, which counts only once it is known not to come from rounding.
struct Discrepancy {
  Symptom symptom;
  CellPair cells;
  DType dtype = DType::F32;
  double got = 0;
  double expected = 0;
  bool against_reference = true;  ///< Otherwise `expected` is an argument's value before the call.
};

struct Inspection {
  std::map<program::Fault, Symptom> symptoms;  ///< The first of each kind.
  std::map<program::Fault, Discrepancy>
      discrepancies;      ///< The first of each kind with an ample margin, or the largest.
  std::size_t cells = 0;  ///< Of the outputs: how many were computed on both sides.
};

/// Looks at the outputs and the arguments after the runs, and adds to `cost`.
Inspection inspect(const Inquiry& inquiry, const Experiment& experiment, const execute::Inputs& inputs, Runs& runs,
                   std::uint64_t& cost);

}  // namespace trilift::refute
