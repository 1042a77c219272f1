#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "algebra/simplify.h"
#include "term/term.h"

namespace trilift::algebra {

/// The rewrites of `simplify`, which every proof trusts. Most need more than a pattern, so each is code, which names
/// its rule where it applies it.
enum class Rule : std::uint8_t {
  DecideByFacts,
  DecideBySigns,
  RealsAsIntegers,
  FloorOfRatio,
  ZeroOfChoice,
  EndOfRange,
  MergeChoices,
  NeedlessCase,
  ChoiceAsExtremum,
  OrderedExtremum,
  BitsAsExtremum,
  DisjointBits,
  KnownExponent,
  Saturate,
  ZeroFactor,
  IdleClamp,
  DropLowDigits,
  CancelRadix,
  NestQuotients,
  QuotientOfEnd,
  CountIsZero,
  CountOfPrefix,
  DropPositiveFactor,
  CompareHighDigits,
  UnwrapExtremum,
  UnwrapTileCount,
  UnwrapQuotient,
  FlattenNest,
  MaskIntoDomain,
  ProjectVariable,
  CountUnused,
  Telescope,
  ProductOfBits,
  DropDefault,
  SplitExtremum,
  SplitByCases,
  Count,  ///< No rule: how many there are.
};

/// A rule by example, in the notation of `parse_term`, where `0 <= i < M`, `0 <= j < N` and `c` is any integer. A test
/// checks that the rule applies to `before`, that the result and `after` have its values, and that the rule leaves
/// `near_miss` alone.
struct RuleInfo {
  Rule rule;
  std::string_view name;
  std::string_view before;
  std::string_view after;
  /// Always simplified with `Reals::Extended`.
  std::string_view near_miss;
  /// The weakest mode in which the rule holds.
  Reals reals = Reals::Extended;
};

std::span<const RuleInfo> rules();

/// Counts one use of the rule, and passes its result on.
Term by_rule(Rule rule, Term result);
std::uint64_t uses_of(Rule rule);

}  // namespace trilift::algebra
