#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "program/program.h"
#include "report/report.h"
#include "synth/search.h"

namespace trilift::driver {

enum class Command : std::uint8_t { Lift, Check };

struct Options {
  Command command = Command::Lift;
  program::Semantics semantics;
  synth::Techniques techniques;
  bool patterns = true;
  bool simplify = true;
  /// Off only to test the verifier itself: a false proof then shows as a verdict.
  bool cross_check = true;
  /// Whether to look for a `proved_if` condition and for the size at which offsets wrap.
  bool hints = true;
};

/// Told what the pipeline is about to do, in words that follow "while": "synthesising a formula".
using Progress = std::function<void(const std::string& activity)>;

/// Lifts or checks a capture. Throws `InputError` on an empty domain, and `InternalError` when a run on numbers
/// contradicts a proof.
report::Report analyse(const program::Capture& capture, const Options& options, const Progress& progress);

}  // namespace trilift::driver
