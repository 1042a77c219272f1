#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "present/properties.h"

namespace trilift::present {

/// Limits that only keep the search small. No rule's truth depends on them.
enum class Constancy : std::uint8_t { Any, Constant, Irrational, Varying };

/// What must be known of some pattern variables, such as "?a ?b", before a rule applies.
struct Requirement {
  std::string_view variables;
  Traits traits = 0;
  Constancy form = Constancy::Any;
};

/// `left` and `right` are equal wherever the requirements hold, for reals, infinities and NaN alike.
///
/// Both are in the notation of `parse_term`. `?a` is any real and `p > 0` any condition. `k < n` is any domain, the
/// same throughout the rule; under it, `f[k]` is any real and `?a` one that does not depend on `k`. A requirement on
/// `n` asks that the domain is not empty.
struct Rule {
  std::string_view name;
  std::string_view left;
  std::string_view right;
  Requirement first;
  Requirement second;
  /// Regroupings are too dull to explain.
  bool routine = false;
};

const std::vector<Rule>& rules();

}  // namespace trilift::present
