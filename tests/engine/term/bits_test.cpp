#include "term/bits.h"

#include <gtest/gtest.h>

#include <bit>
#include <cmath>

#include "term/primitives.h"

namespace trilift {
namespace {

TEST(Bits, EachEncodingIsOneFloatAndInOrder) {
  for (const DType dtype : {DType::F8E4M3, DType::F8E5M2, DType::F16, DType::BF16}) {
    double previous = -1;
    for (std::int64_t code = 0; !std::isnan(from_bits(dtype, code)); ++code) {
      const double value = from_bits(dtype, code);
      ASSERT_GT(value, previous);
      ASSERT_EQ(bits_of(dtype, value), code);
      ASSERT_EQ(from_bits(dtype, bits_of(dtype, -value)), -value);
      previous = value;
    }
    EXPECT_EQ(previous, dtype == DType::F8E4M3 ? 448 : HUGE_VAL);
  }
  for (const double value : {-0.1, 1e-40, 3e38, 1e-310}) {
    EXPECT_EQ(bits_of(DType::F32, value), std::bit_cast<std::int32_t>(static_cast<float>(value)));
    EXPECT_EQ(bits_of(DType::F64, value), std::bit_cast<std::int64_t>(value));
  }
}

TEST(Bits, TiesGoToTheEvenValue) {
  EXPECT_EQ(saturate_to(DType::F8E4M3, 17), 16);
  EXPECT_EQ(saturate_to(DType::F8E4M3, 19), 20);
  EXPECT_EQ(saturate_to(DType::F8E4M3, -1e9), -448);
  EXPECT_EQ(nearest_integer(2.5), 2);
  EXPECT_EQ(nearest_integer(-3.5), -4);
  EXPECT_EQ(nearest_integer(real(Rational(-5, 2))), Term(-2));
}

TEST(Bits, TermsWrapAndMaskAsMachinesDo) {
  const Term x = variable("x");
  constexpr std::uint64_t kFactor = 0x9E3779B97F4A7C15;
  const Term product = x * Term(static_cast<std::int64_t>(kFactor));
  for (const std::int64_t value : {0L, 1L, -1L, 77L, -123456789L, 1L << 40}) {
    Evaluator evaluate;
    evaluate.bind(x, value);
    const auto bits = static_cast<std::int64_t>(static_cast<std::uint64_t>(value) * kFactor);
    for (const DType dtype : {DType::I8, DType::I32, DType::I64})
      EXPECT_EQ(evaluate(wrapped(product, dtype, Reading::Signed)).integer, wrap_to(dtype, bits));
    EXPECT_EQ(evaluate(wrapped(product, DType::I32, Reading::Unsigned)).integer, bits & 0xFFFFFFFF);
    for (const std::int64_t mask : {0L, 15L, 0xF0L, -16L, -1L, 0x55L}) {
      EXPECT_EQ(evaluate(apply(Op::BitAnd, {x, mask})).integer, value & mask);
      EXPECT_EQ(evaluate(apply(Op::BitOr, {mask, x})).integer, value | mask);
      EXPECT_EQ(evaluate(apply(Op::BitXor, {x, mask})).integer, value ^ mask);
    }
  }
}

}  // namespace
}  // namespace trilift
