#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "execute/inputs.h"
#include "execute/machine.h"
#include "refute/finding.h"

namespace trilift::refute {

/// How much of a run is carried out. None guesses at what it left out.
enum class Extent : std::uint8_t {
  Whole,
  Programs,  ///< The corners of each grid, the experiment's programs, and the writers of one cell.
  Outline,   ///< The same, without the middle of long loops.
  Cells,     ///< All that a few cells of the outputs need, through every step.
};

struct OutputCell {
  std::size_t output = 0;
  execute::Indices indices;
};

/// One call of the operator.
struct Experiment {
  std::size_t regime = 0;
  execute::Point point;
  execute::Recipe recipe;
  Extent extent = Extent::Whole;
  std::map<std::size_t, std::vector<execute::Triple>> programs;  ///< By step: those that are likely to offend.
  std::optional<OutputCell> cell;                                ///< One that is likely to be wrong.
};

struct Symptom {
  program::Fault kind = program::Fault::WrongValue;
  std::string message;
  Location where;
  std::optional<Difference> difference;
  /// For a value: the difference, in units of what a test would tolerate.
  double margin = HUGE_VAL;
  Location rival;                          ///< Of a race: the other access.
  std::vector<execute::LaunchPart> parts;  ///< In a run of `Extent::Cells`.
};

using Symptoms = std::vector<Symptom>;

/// The question that the replays answer.
struct Inquiry {
  const program::Capture* capture = nullptr;
  program::Semantics semantics;
  /// These two are up to the verifier's reading, so they are looked for only when it has such a doubt.
  bool lane_races = false;
  bool modified_gradients = false;
};

struct Replay {
  /// Root causes only, the gravest first. Empty for a run that is outside the domain.
  Symptoms symptoms;
  bool finished = true;
  std::uint64_t cost = 0;
};

/// `budget` is for each of the several runs that a replay may take.
Replay replay(const Inquiry& inquiry, const Experiment& experiment, std::uint64_t budget);

/// Whether the outputs are all known without running any program.
bool needs_no_kernel(const Inquiry& inquiry, const Experiment& experiment);

}  // namespace trilift::refute
