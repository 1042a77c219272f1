#pragma once

#include <vector>

#include "algebra/integers/facts.h"
#include "program/program.h"

namespace trilift::verify {

/// A part of a regime in which every equation between sizes either holds or does not.
struct Setting {
  algebra::Facts facts;
  /// Conditions on values that the wrapper reads, which can be assumed only once it has read them.
  Terms on_data;
  /// What the variables that stand for exact quotients (`K` is `16*q`) are, in the capture's symbols.
  Substitution quotients;
};

/// Settings that together cover the part of this one in which the condition holds.
std::vector<Setting> settings_within(const Setting& setting, Term condition);

/// Settings that together cover the regime, or the family that it leads. The most general comes first.
std::vector<Setting> settings_of(const program::Capture& capture, const program::Regime& regime);

}  // namespace trilift::verify
