#include "verify/vacuity.h"

#include <gtest/gtest.h>

#include "captures.h"
#include "verify/formulas.h"

namespace trilift::verify {
namespace {

/// Whether inputs are found that meet the formula's value conditions in every cell, at every size.
bool is_met(const std::string& formula, const std::string& sizes = "true", const std::string& of_x = "true") {
  program::Capture capture = testing::capture_of({"x[N]", "w[N]", "#count[N]", "$eps"});
  capture.assumptions = {{"", parse_term(of_x), "x", parse_term("$e")}};
  const Terms conditions = value_conditions(parse_term(formula), capture);
  EXPECT_FALSE(conditions.empty()) << formula;
  return where_unmet(conditions, capture, algebra::Facts().assume(parse_term("0 <= i < N && " + sizes))).is_false();
}

TEST(Vacuity, OrdinaryConditionsAreMet) {
  for (const char* formula :
       {"log(x[i])", "log(-x[i])", "log(1 - x[i]) + log(x[i])", "log(log(x[i]))", "sqrt(x[i] - 50)", "asin(3 * x[i])",
        "1 / (x[i] - w[i])", "x[i] / $eps", "1 / sin(x[i])", "x[i] / sum(k < N, w[k])", "x[i] / real(#count[i])",
        "rsqrt(sum(k < N, x[k] * x[k]) / N + $eps)", "x[i] / sum(k < i + 1, exp(w[k]))",
        "1 / bigmax(k < N, abs(x[k]))"})
    EXPECT_TRUE(is_met(formula)) << formula;
}

TEST(Vacuity, OneCellOrOneSizeIsEnoughToFail) {
  for (const char* formula : {"1 / sum(k < i, exp(w[k]))", "log(sum(k < N | k > i, w[k]))", "1 / (x[i] - x[0])",
                              "1 / (x[i] * real(i - 70000))", "1 / (x[i] * real(N % 4096 - 4000))",
                              "log(x[i]) + log(-x[i])", "1 / ite(i == 999, 0.0, x[i])"})
    EXPECT_FALSE(is_met(formula)) << formula;
}

TEST(Vacuity, AVarianceNeedsTwoElements) {
  for (const char* formula : {"1 / sqrt(sum(k < N, (x[k] - sum(l < N, x[l]) / N) ** 2))",
                              "1 / (bigmax(k < N, x[k]) - bigmin(k < N, x[k]))"}) {
    EXPECT_TRUE(is_met(formula, "N >= 2")) << formula;
    EXPECT_FALSE(is_met(formula)) << formula;
  }
}

TEST(Vacuity, TheInputsSatisfyTheAssumptions) {
  EXPECT_TRUE(is_met("log(x[i] - 5)", "true", "$e >= 1e6"));
  EXPECT_FALSE(is_met("log(x[i] - 5)", "true", "$e <= 5"));
}

}  // namespace
}  // namespace trilift::verify
