#pragma once

#include <optional>

#include "synth/problem.h"

namespace trilift::synth {

/// The simplest integer term over the axes and sizes that gives each example's number: an axis, or up to three scaled
/// or divided axes and an offset.
std::optional<Term> fit_integer(const Grammar& grammar, const Problem& problem);

/// The same for rational numbers. It finds the 1/N behind a 1/3 at one size and a 1/5 at another.
std::optional<Term> fit_real(const Grammar& grammar, const Problem& problem);

}  // namespace trilift::synth
