#include "term/evaluate.h"

#include <gtest/gtest.h>

#include <cmath>

#include "term/errors.h"
#include "term/parse.h"

namespace trilift {
namespace {

/// With `x[i] = i + 1`, and `N = 5`.
Number at_five(const char* text, std::uint64_t budget = 1000) {
  const auto read = [](Term, std::span<const std::int64_t> at) { return Number{static_cast<double>(at[0] + 1)}; };
  Evaluator evaluator(read, budget);
  evaluator.bind(variable("N"), 5);
  return evaluator(parse_term(text));
}

TEST(Evaluate, EnumeratesDomainsFromTheirGuards) {
  EXPECT_EQ(at_five("sum(k < N, x[k])").real, 15);
  EXPECT_EQ(at_five("sum(k, l < 4 | 0 <= k && 4*k + l < N, x[4*k + l])").real, 15);
  EXPECT_EQ(at_five("sum(i, j | 0 <= j && j <= i && i < N, 1.0)").real, 15);
  EXPECT_EQ(at_five("sum(k | 0 <= k && k*N < 11, x[k])").real, 6);
  EXPECT_EQ(at_five("bigmax(k < N - 5, x[k])").real, -HUGE_VAL);
  EXPECT_EQ(at_five("exists(k < N, x[k] > 4.5)").integer, 1);
  EXPECT_THROW(at_five("sum(k | k >= N, x[k])"), Exhausted);
  EXPECT_THROW(at_five("sum(k < 1000*N, x[k])"), Exhausted);
}

TEST(Evaluate, ComputesAnInnerSumOnceForEachValueOfItsVariables) {
  EXPECT_EQ(at_five("sum(i < N, sum(j < N, x[i] * sum(k < N, x[j] * sum(l < N, x[l]))))", 60).real, 15 * 15 * 75);
}

TEST(Evaluate, MarksSpreadOnlyThroughWhatDecidesTheResult) {
  EXPECT_EQ(reason_of(at_five("1.0 + (1.0 / (x[0] - 1.0))").mark), Reason::DividedByZero);
  EXPECT_EQ(reason_of(at_five("ite(N < 3, x[0], undefined)").mark), Reason::Undefined);
  EXPECT_EQ(at_five("ite(N > 3, x[0], undefined)").mark, 0);
}

TEST(Evaluate, DoublesStandInForReals) {
  EXPECT_EQ(at_five("x[0] * 0.1 + x[1] * 0.1 - x[0] * 0.3").real, 0);
  EXPECT_TRUE(compare_reals(Op::Equal, 0.1 + 0.2, 0.3));
  EXPECT_FALSE(compare_reals(Op::LessEqual, std::nan(""), 1));
  EXPECT_EQ(floor_real(0.3 / 0.1), 3);
  EXPECT_EQ(apply_real(Op::Div, 1, -0.0), HUGE_VAL);
  EXPECT_EQ(round_to(DType::F16, 2049), 2048);
  EXPECT_EQ(round_to(DType::F16, 65520), HUGE_VAL);
  EXPECT_EQ(round_to(DType::BF16, 259), 260);
}

}  // namespace
}  // namespace trilift
