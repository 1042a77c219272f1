#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>

#include "program/program.h"

namespace trilift::program {

// These throw `InputError` on anything that departs from docs/capture-format.md.
//
// Guards and assumptions compare reals with `NonNegative` and `Zero`, which the solver interprets. Only a comparison
// with a side that may be infinite uses `Less`, `LessEqual` or `Equal`.

/// A regime with a kernel or an ATen call that has no meaning here gets the status `Unsupported`.
Capture read_capture(const nlohmann::json& capture);

/// The "ttir" part of a request, as a capture of one launch. Its outputs are the tensors that the kernel stores to.
/// One that the kernel never reads is an allocation, and no argument. One that it also reads stays an argument, and
/// the kernel works on a copy. Throws `Unsupported` for a kernel that has no meaning here.
Capture read_ttir(const nlohmann::json& ttir);

/// Answers an "uncovered" request: a small point of the domain that is in none of the request's guards.
nlohmann::json answer_uncovered(const nlohmann::json& request);

}  // namespace trilift::program
