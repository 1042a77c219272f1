#include "verify/exactness.h"

#include <gtest/gtest.h>

#include "algebra/reals/special_values.h"
#include "term/parse.h"

namespace trilift::verify {
namespace {

bool is_exact(const char* value, const char* given, DType dtype = DType::F32) {
  Ledger ledger;
  require_exact(parse_term(value), dtype, algebra::Facts().assume(parse_term(given)), ledger, {});
  return ledger.proof().holds();
}

TEST(Exactness, NeedsRoomInTheSignificand) {
  EXPECT_TRUE(is_exact("real(i) * 0.5", "0 <= i <= 16777216"));
  EXPECT_FALSE(is_exact("real(i) * 0.5", "0 <= i <= 16777217"));
  EXPECT_FALSE(is_exact("real(i)", "-16777217 <= i <= 0"));
  EXPECT_TRUE(is_exact("(real(i) + 0.5) / 4", "0 <= i < 8388608"));
  EXPECT_FALSE(is_exact("(real(i) + 0.5) / 4", "0 <= i <= 8388608"));
  EXPECT_TRUE(is_exact("real(i) * 1024", "0 <= i < 1000000"));
  EXPECT_FALSE(is_exact("real(i) * 1023", "0 <= i < 1000000"));
}

TEST(Exactness, DependsOnTheType) {
  EXPECT_TRUE(is_exact("real(i)", "0 <= i < 1073741824", DType::F64));
  EXPECT_TRUE(is_exact("real(i)", "0 <= i <= 256", DType::BF16));
  EXPECT_FALSE(is_exact("real(i)", "0 <= i <= 257", DType::BF16));
  EXPECT_FALSE(is_exact("real(i) * 1024", "0 <= i < 100", DType::F16));
}

TEST(Exactness, NeverHoldsOfOtherFractionsOrOfFunctions) {
  for (const char* value : {"real(i) * 0.1", "real(i) / 3", "real(i) / real(i + 1)", "sqrt(real(i))", "$a * 0.5"})
    EXPECT_FALSE(is_exact(value, "0 <= i < 8")) << value;
}

TEST(Exactness, BoundsASumByItsTerms) {
  EXPECT_TRUE(is_exact("sum(k < N, ite(x@(k) > 0, 1.0, 0.0))", "1 <= N <= 4096"));
  EXPECT_FALSE(is_exact("sum(k < N, ite(x@(k) > 0, 1.0, 0.0))", "1 <= N <= 4096", DType::F16));
}

bool survives_rounding(const std::string& index, const std::string& guard) {
  const auto finite = [](const std::string& text) { return algebra::split(parse_term(text), algebra::Facts()).value; };
  Ledger ledger;
  require_despite_rounding(finite("0 <= " + index + " < 10"), finite(guard), algebra::Facts(), ledger, {});
  return ledger.proof().holds();
}

TEST(Rounding, IsSurvivedOnlyByAGuardOnTheRoundedValue) {
  EXPECT_FALSE(survives_rounding("floor(x@(i) * 10)", "0 <= x@(i) < 1"));
  EXPECT_TRUE(survives_rounding("floor(x@(i) * 10)", "0 <= x@(i) * 10 < 10"));
  EXPECT_TRUE(survives_rounding("floor(min(max(x@(i) * 10, 0), 9))", "true"));
  EXPECT_FALSE(survives_rounding("floor(min(max(x@(i), 0), 0.99) * 10)", "true"));
}

}  // namespace
}  // namespace trilift::verify
