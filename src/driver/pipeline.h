#pragma once

#include <cstdint>
#include <functional>
#include <limits>
#include <string>

#include "driver/premises.h"
#include "program/program.h"
#include "report/report.h"
#include "synth/search.h"

namespace trilift::driver {

enum class Command : std::uint8_t { Lift, Check };

struct AnalysisOptions {
  Command command = Command::Lift;
  program::Semantics semantics;
  synth::Techniques techniques;
  /// After these, `lift` goes on with the verifier's own formula.
  double seconds_to_synthesise = std::numeric_limits<double>::infinity();
  bool patterns = true;
  bool simplify = true;
  /// Off only to test the verifier itself: a false proof then shows as a verdict.
  bool cross_check = true;
  bool floats = false;  ///< Whether to prove a range of inputs in which floats do not overflow.
  unsigned processors = 1;
  /// Whether to look for a finding's cause, for a `proved_if` condition and for the size at which offsets wrap.
  bool hints = true;
  /// A failing call has been seen, so the search goes before any synthesis or proof.
  bool expects_a_fault = false;
  Premises premises;
  /// Sees the findings before they become a verdict, and may end the analysis by throwing.
  std::function<void(const std::vector<refute::Finding>&)> on_findings;
};

/// Told, before each stage, what to report should time run out during it.
using Announcer = std::function<void(const report::Report& if_stopped)>;

/// The report of a run that was stopped before it had a verdict. The words follow "while": "synthesising a formula".
report::Report stopped_while(const std::string& activity);

/// `lift` speaks of the target alone.
program::Capture without_reference(program::Capture capture);

/// Lifts or checks a capture. Throws `InputError` on an empty domain, and `InternalError` when a run on numbers
/// contradicts a proof.
report::Report analyse(const program::Capture& capture, const AnalysisOptions& options, const Announcer& progress);
/// The same, and the capture gains the regimes that were made of its families, since a finding may be in one.
report::Report analyse_in_place(program::Capture& capture, const AnalysisOptions& options, const Announcer& progress);

}  // namespace trilift::driver
