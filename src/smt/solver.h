#pragma once

#include <cstdint>
#include <unordered_map>

#include "term/term.h"

namespace trilift::smt {

enum class Answer : std::uint8_t { Satisfiable, Unsatisfiable, Unknown };

/// In Z3's resource units, so that an answer does not depend on the machine's load.
using Budget = unsigned;
inline constexpr Budget kQuick = 30'000;
inline constexpr Budget kThorough = 1'500'000;

struct Result {
  Answer answer = Answer::Unknown;
  /// When satisfiable: a number or truth value for each term of `wanted`. Irrational values are approximated.
  std::unordered_map<Term, Term> model;
};

/// Whether the conditions can hold together. `Unsatisfiable` is a proof; a model may be spurious, because some terms
/// are uninterpreted functions of their arguments: reads, named functions, bit operations, big operators other than
/// `Exists`, and `Less`, `LessEqual` and `Equal`, whose operands may be NaN. Under `NonNegative` and `Zero`, reals are
/// finite and their arithmetic is interpreted. A quotient by zero is unspecified.
Result check(const Terms& conditions, Budget budget, const Terms& wanted = {});

/// As `check`, with a model in which the non-negative integer terms `objectives` are small, the earlier ones first.
Result smallest(const Terms& conditions, const Terms& objectives, Budget budget, const Terms& wanted = {});

/// The number of queries so far.
std::uint64_t query_count();

}  // namespace trilift::smt
