#pragma once

#include <set>
#include <string>

#include "program/program.h"

namespace trilift::program {

/// Finds the float arithmetic that reaches an address, a mask or a loop's bound, within a kernel or through memory.
/// A value that is off by a rounding is still close, but an index that is off by one is another cell, so there the
/// reals cannot stand in for floats unless nothing rounds.
///
/// Arithmetic on indices and sizes, as in `(i * 0.5).to(tl.int32)`, gets the flag `steers`: the verifier must show it
/// exact, and the executor rounds it. Arithmetic on the inputs' floats is hardly ever exact, so it only sets
/// `Run::steered_by_data`, and the verifier shows each access in bounds however it rounds.
void mark_steering(Run& run);

/// The tensor arguments whose contents reach an address, a mask or a loop's bound.
std::set<std::string> steering_arguments(Run run);

}  // namespace trilift::program
