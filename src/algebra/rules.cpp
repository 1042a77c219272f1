#include "algebra/rules.h"

#include <array>

namespace trilift::algebra {
namespace {

constexpr auto kRuleCount = static_cast<std::size_t>(Rule::Count);

// clang-format off
constexpr auto kRules = std::to_array<RuleInfo>({
    // simplify.cpp
    {Rule::DecideByFacts, "decide-by-facts", "i < M", "true", "i < N"},
    {Rule::DecideBySigns, "decide-by-signs", "nonnegative(exp(x@(i)))", "true", "nonnegative(tanh(x@(i)))"},
    {Rule::RealsAsIntegers, "reals-as-integers", "nonnegative(real(i) - real(j))", "i >= j",
     "nonnegative(real(i) - 0.5 * real(j))"},
    {Rule::FloorOfRatio, "floor-of-ratio", "floor((real(c) + 0.5) * 0.75)", "(6*c + 3) // 8", "floor(real(c) * real(j) * 0.75)"},
    {Rule::ZeroOfChoice, "zero-of-choice", "ite(c > 0, j, 0) == 0", "c <= 0 || j == 0", "ite(c > 0, j, 1) == 0"},
    {Rule::EndOfRange, "end-of-range", "i != 0", "i > 0", "c != 0"},
    {Rule::MergeChoices, "merge-choices", "ite(c > 0, x@(i), ite(j > 0, x@(i), y@(i)))",
     "ite(c > 0 || j > 0, x@(i), y@(i))", "ite(c > 0, x@(i), ite(j > 0, x@(j), y@(i)))"},
    {Rule::NeedlessCase, "needless-case", "ite(M == 1, j, i*N + j)", "i*N + j", "ite(N == 1, j, i*N + j)"},
    {Rule::ChoiceAsExtremum, "choice-as-extremum", "ite(nonnegative(x@(i) - y@(j)), x@(i), y@(j))", "max(x@(i), y@(j))",
     "ite(nonnegative(x@(i) - y@(j)), x@(i), y@(i))", Reals::Finite},
    {Rule::OrderedExtremum, "ordered-extremum", "min(i, M)", "i", "min(i, N)"},
    {Rule::BitsAsExtremum, "bits-as-extremum", "bitor(i % 2, j % 2)", "max(i % 2, j % 2)", "bitor(i % 3, j % 2)"},
    {Rule::DisjointBits, "disjoint-bits", "bitor(4*c, j % 4)", "4*c + j % 4", "bitor(4*c, j % 5)"},
    {Rule::KnownExponent, "known-exponent", "ite(c % 4 == 3, pow2(c % 4), 0)", "ite(c % 4 == 3, 8, 0)",
     "ite(c % 4 >= 2, pow2(c % 4), 0)"},
    {Rule::Saturate, "saturate", "f8e4m3(min(x@(i), 448.0))", "f8e4m3(x@(i))", "f8e4m3(min(x@(i), 400.0))"},
    {Rule::ZeroFactor, "zero-factor", "0.0 * x@(i)", "0.0", "0.0 * log(x@(i))", Reals::Finite},
    {Rule::IdleClamp, "idle-clamp", "max(sum(k < N, exp(x@(k))) - sum(k < j, exp(x@(k))), 0.0)",
     "sum(k < N, exp(x@(k))) - sum(k < j, exp(x@(k)))", "max(sum(k < N, exp(x@(k))) - sum(k < i, exp(x@(k))), 0.0)", Reals::Finite},

    // integers/index_rules.cpp
    {Rule::DropLowDigits, "drop-low-digits", "(i*N + j) // N", "i", "(i*N + c) // N"},
    {Rule::CancelRadix, "cancel-radix", "(2*c + min(j, 1)) // 4", "c // 2", "(2*c + min(j, 2)) // 4"},
    {Rule::NestQuotients, "nest-quotients", "(c // N) // M", "c // (M*N)", "(N // c) // M"},
    {Rule::QuotientOfEnd, "quotient-of-end", "min(4*(i // 4) + 4*c + 3, 4*c + M - 1) // 4", "c + i // 4",
     "min(4*(i // 4) + 4*c + 3, 4*c + N - 1) // 4"},
    {Rule::CountIsZero, "count-is-zero", "sum(k < N | #t@(k) > 0, 1) == 0", "!exists(k < N, #t@(k) > 0)",
     "sum(k < N | #t@(k) > 0, 1) == 1"},
    {Rule::CountOfPrefix, "count-of-prefix", "sum(k < N | !exists(l < k + 1, #t@(l) > 0), 1) > j", "!exists(l < j + 1, #t@(l) > 0)",
     "sum(k < N | exists(l < k + 1, #t@(l) > 0), 1) > j"},
    {Rule::DropPositiveFactor, "drop-positive-factor", "N*c >= 0", "c >= 0", "j*c >= 0"},
    {Rule::CompareHighDigits, "compare-high-digits", "2*c + min(j, 1) >= 0", "c >= 0", "2*c + min(j, 2) >= 0"},
    {Rule::UnwrapExtremum, "unwrap-extremum", "c < min(M, N)", "c < M && c < N", "c > min(M, N)"},
    {Rule::UnwrapTileCount, "unwrap-tile-count", "c < cdiv(min(M, N), 4)", "4*c < M && 4*c < N",
     "c == cdiv(min(M, N), 4)"},
    {Rule::UnwrapQuotient, "unwrap-quotient", "c // 3 <= 0", "c < 3", "c // 3 == 0"},

    // big_operators.cpp
    {Rule::FlattenNest, "flatten-nest", "sum(k < M, sum(l < N, x@(k) * y@(l)))", "sum(k < M, l < N, x@(k) * y@(l))",
     "sum(k < M, bigmax(l < N, x@(k) * y@(l)))"},
    {Rule::MaskIntoDomain, "mask-into-domain", "sum(k < N, ite(k < c, x@(k), 0.0))", "sum(k < N | k < c, x@(k))",
     "sum(k < N, ite(k < c, x@(k), 1.0))"},
    {Rule::ProjectVariable, "project-variable", "exists(k < N, k > c)", "N - 1 > c", "exists(k < N, #t@(k) > c)"},
    {Rule::CountUnused, "count-unused", "sum(k < N, x@(i))", "N * x@(i)", "product(k < N, x@(i))"},
    {Rule::Telescope, "telescope", "sum(k < N, min(k + 1, c) - min(k, c))", "min(N, c) - min(0, c)", "sum(k < N, min(k + 2, c) - min(k, c))"},
    {Rule::ProductOfBits, "product-of-bits", "product(k < N, ite(#t@(k) > 0, 1, 0))", "ite(exists(k < N, #t@(k) <= 0), 0, 1)",
     "product(k < N, ite(#t@(k) > 0, 2, 0))"},
    {Rule::DropDefault, "drop-default", "bigmin(k < N, ite(k <= j, k, N))", "0", "bigmin(k < N, ite(k <= j, k, c))"},
    {Rule::SplitExtremum, "split-extremum", "bigmax(k < N, max(x@(k), y@(k)))",
     "max(bigmax(k < N, x@(k)), bigmax(k < N, y@(k)))", "bigmax(k < N, min(x@(k), y@(k)))", Reals::Finite},
    {Rule::SplitByCases, "split-by-cases", "sum(k < N, ite(k < c, x@(k), y@(k)))",
     "sum(k < N | k < c, x@(k)) + sum(k < N | k >= c, y@(k))", "product(k < N, ite(k < c, x@(k), y@(k)))",
     Reals::Finite},
});
// clang-format on

constexpr bool is_indexed_by_rule() {
  for (std::size_t index = 0; index < kRules.size(); ++index) {
    if (static_cast<std::size_t>(kRules.at(index).rule) != index) return false;
  }
  return kRules.size() == kRuleCount;
}

static_assert(is_indexed_by_rule(), "each rule needs one row, at its place in `Rule`");

std::uint64_t& counter_of(Rule rule) {
  static std::array<std::uint64_t, kRuleCount> uses{};
  return uses.at(static_cast<std::size_t>(rule));
}

}  // namespace

std::span<const RuleInfo> rules() { return kRules; }

Term by_rule(Rule rule, Term result) {
  ++counter_of(rule);
  return result;
}

std::uint64_t uses_of(Rule rule) { return counter_of(rule); }

}  // namespace trilift::algebra
