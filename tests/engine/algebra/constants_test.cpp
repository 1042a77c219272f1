#include "algebra/constants.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <random>

namespace trilift::algebra {
namespace {

Term f32(double value) { return recover_constant(value, DType::F32); }
Term number(const char* text) { return real(Rational::parse(text).value_or(0)); }
Term root(Term value) { return apply(Op::Sqrt, {value}); }

TEST(Constants, RecoversDecimalsAndFractions) {
  for (const char* text : {"0", "0.1", "-0.5", "1e-5", "1e-12", "0.044715", "0.134145", "1.702", "1.4427", "1e30",
                           "1/3", "-1/6", "1/768", "1/1048576", "16777216", "0.79788", "1099511627776"}) {
    EXPECT_EQ(f32(number(text).value().to_double()), number(text)) << text;
  }
  EXPECT_EQ(f32(-HUGE_VAL), negative_infinity());
  EXPECT_EQ(f32(1e300), infinity());
  EXPECT_EQ(f32(std::nan("")), not_a_number());
}

TEST(Constants, RecoversKnownIrrationals) {
  const Term log_two = apply(Op::Log, {real(2)});
  EXPECT_EQ(f32(1.44269504), real(1) / log_two);
  EXPECT_EQ(f32(0.125 * 1.44269504), number("1/8") / log_two);
  EXPECT_EQ(f32(1.702 * std::numbers::log2e), number("1.702") / log_two);
  EXPECT_EQ(f32(0.6931472), log_two);
  EXPECT_EQ(f32(0.79788456), root(real(2) / pi()));
  EXPECT_EQ(f32(0.3989422804), number("1/2") * root(real(2) / pi()));
  EXPECT_EQ(f32(std::sqrt(768)), number("16") * root(real(3)));
  EXPECT_EQ(f32(0.70710678), real(1) / root(real(2)));
  EXPECT_EQ(f32(1 / std::sqrt(128)), number("1/8") / root(real(2)));
  EXPECT_EQ(f32(std::numbers::log2e / std::sqrt(80)), number("1/4") / root(real(5)) / log_two);
  EXPECT_EQ(recover_constant(std::sqrt(2 / std::numbers::pi), DType::F64), root(real(2) / pi()));
  EXPECT_EQ(recover_constant(1.44269504, DType::F64), number("1.44269504"));
  EXPECT_EQ(std::ranges::count(recovered_constants(), "1.44269502 is log2(e)"), 1);
}

TEST(Constants, ADoubleTellsOfALongFraction) {
  EXPECT_EQ(f32(1.0 / 40608000), number("1/40608000"));
  EXPECT_EQ(f32(static_cast<float>(1.0 / 40608000)), number("1/40608000"));
  EXPECT_EQ(recover_constant(3.0 / 20896511, DType::F64), number("3/20896511"));
  EXPECT_NE(f32(1.00000001 / 40608013), number("1/40608013"));
}

TEST(Constants, ShortTypesGiveNoIrrationals) {
  EXPECT_EQ(recover_constant(std::numbers::log2e, DType::F16), number("1.442"));
  EXPECT_EQ(recover_constant(0.1, DType::BF16), number("0.1"));
  EXPECT_EQ(recover_constant(1.0 / 128, DType::BF16), number("1/128"));
  EXPECT_EQ(recover_constant(1.0 / 3, DType::F16), number("1/3"));
}

TEST(Constants, CoincidencesAreRare) {
  std::mt19937 random(1);
  int irrational = 0;
  for (int trial = 0; trial < 4000; ++trial) {
    irrational += f32(std::exp2(static_cast<double>(random()) / 0x1p32 * 8 - 6)).is_number() ? 0 : 1;
  }
  EXPECT_LE(irrational, 4);
}

}  // namespace
}  // namespace trilift::algebra
