// Each rule of the comparison of series, by an identity that needs it and a false one that is as near as it gets.

#include "algebra/series/series.h"

#include <gtest/gtest.h>

#include "term/parse.h"

namespace trilift::algebra {
namespace {

struct Example {
  const char* rule;
  const char* left;
  const char* right;
  const char* near_miss;  ///< For the right side.
};

// Everywhere, `0 <= t < N`.
constexpr auto kExamples = std::to_array<Example>({
    {"count-points", "sum(k < t, x@(k)) + x@(t)", "sum(k < t + 1, x@(k))", "sum(k < t + 1 | k > 0, x@(k))"},
    {"join-chunks", "sum(c < cdiv(N, 4), l < 4 | 4*c + l < N, x@(4*c + l))", "sum(k < N, x@(k))",
     "sum(k < 4 * cdiv(N, 4), x@(k))"},
    {"fixed-variable", "sum(k < N, x@(k))", "sum(c < cdiv(N, 4), l < 4 | 4*c + l < N, x@(4*c + l))",
     "sum(c < cdiv(N, 4), l < 5 | 4*c + l < N, x@(4*c + l))"},
    {"same-cell", "sum(k < N, x@(k) * y@(k))", "sum(k < N, x@(N - 1 - k) * y@(N - 1 - k))",
     "sum(k < N, x@(N - 1 - k) * y@(k))"},
    {"unused-variable", "sum(k < t, l < k, x@(l))", "sum(l < t, real(t - 1 - l) * x@(l))",
     "sum(l < t, real(t - l) * x@(l))"},
    {"product-of-exponentials", "product(k < t, exp(x@(k)))", "exp(sum(k < N, x@(k)) - sum(k < N | k >= t, x@(k)))",
     "exp(sum(k < N, x@(k)) - sum(k < N | k > t, x@(k)))"},
    {"count-gates", "product(k < t, x@(k)) * x@(t)", "product(k < t + 1, x@(k))", "product(k < t + 1, abs(x@(k)))"},
    {"gates-keep-their-signs", "product(k < t, x@(k) * x@(k))", "product(k < t, x@(k)) * product(k < t, x@(k))",
     "exp(sum(k < t, 0.5 * log(x@(k) * x@(k)))) * product(k < t, x@(k))"},
    {"power-of-a-gate", "product(k < t, $a)", "$a ** real(t)", "$a ** real(t + 1)"},
    {"gather-a-state", "product(k < t + 1, 1.0 - x@(k))",
     "product(k < t, 1.0 - x@(k)) - x@(t) * product(k < t, 1.0 - x@(k))",
     "product(k < t, 1.0 - x@(k)) + x@(t) * product(k < t, 1.0 - x@(k))"},
    {"restart-as-gate", "product(k < t, ite(#r@(k) > 0, 0.0, x@(k)))",
     "ite(exists(k < t, #r@(k) > 0), 0.0, product(k < t, x@(k)))",
     "ite(exists(k < t + 1, #r@(k) > 0), 0.0, product(k < t, x@(k)))"},
    {"equal-operands", "tanh(sum(k < t, x@(k)) + x@(t))", "tanh(sum(k < t + 1, x@(k)))", "tanh(sum(k < t, x@(k)))"},
    {"equal-where-both-count", "sum(k < t + 1, x@(k) * exp(sum(l < t | l >= k, y@(l))))",
     "sum(k < t, x@(k) * exp(y@(t - 1) + sum(l < t - 1 | l >= k, y@(l)))) + x@(t)",
     "sum(k < t + 1, x@(k) * exp(y@(t - 1) + sum(l < t - 1 | l >= k, y@(l))))"},
});

bool cancel(const char* left, const char* right) {
  return cancels_as_series(parse_term(left) - parse_term(right), Facts().assume(parse_term("0 <= t < N")));
}

TEST(Series, EachRuleShowsItsIdentityAndNotItsNearMiss) {
  for (const Example& example : kExamples) {
    EXPECT_TRUE(cancel(example.left, example.right)) << example.rule;
    EXPECT_TRUE(cancel(example.right, example.left)) << example.rule;
    EXPECT_FALSE(cancel(example.left, example.near_miss)) << example.rule;
    EXPECT_FALSE(cancel(example.near_miss, example.left)) << example.rule;
  }
}

}  // namespace
}  // namespace trilift::algebra
