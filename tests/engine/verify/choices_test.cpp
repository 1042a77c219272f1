#include "verify/kernel/choices.h"

#include <gtest/gtest.h>

#include "term/parse.h"

namespace trilift::verify {
namespace {

std::string plain(const std::string& text) {
  return to_string(plain_choice(parse_term(text), algebra::Facts().assume(parse_term("N >= 1 && D >= 1 && k >= 0"))));
}

std::string as_is(const std::string& text) { return to_string(parse_term(text)); }

TEST(Choices, AComparisonOfTheArmsIsAnExtremum) {
  for (const char* text : {"ite(N - k < 64, N - k, 64)", "ite(N - k >= 64, 64, N - k)", "ite(k + 64 < N, 64, N - k)",
                           "64 + min(N - k - 64, 0)", "-max(k - N, -64)"})
    EXPECT_EQ(plain(text), as_is("min(N - k, 64)")) << text;
  EXPECT_EQ(plain("ite(k - N < 0, 0, k - N)"), as_is("max(k - N, 0)"));
  EXPECT_EQ(plain("k - min(k - N, 0)"), as_is("max(k, N)"));
}

TEST(Choices, OneMoreForARemainderRoundsUp) {
  for (const char* text : {"N // 64 + ite(N % 64 != 0, 1, 0)", "ite(N % 64 == 0, N // 64, N // 64 + 1)",
                           "N // 64 + ite(N % 64 > 0, 1, 0)"})
    EXPECT_EQ(plain(text), as_is("cdiv(N, 64)")) << text;
  EXPECT_EQ(plain("N // D + ite(N % D != 0, 1, 0)"), as_is("cdiv(N, D)"));
}

TEST(Choices, NearMissesStayAsTheyAre) {
  for (const char* text : {"ite(N - k < 63, N - k, 64)", "ite(N - k < 66, N - k, 64)", "ite(k < N, k, 0)",
                           "N // 64 + ite(N % 64 > 1, 1, 0)", "N // 64 + ite(N % 64 == 0, 1, 0)",
                           "N // 64 + ite(N % 32 != 0, 1, 0)", "N // c + ite(N % c != 0, 1, 0)"})
    EXPECT_EQ(plain(text), as_is(text));
}

TEST(Choices, AValueThatMayWrapKeepsItsCheck) {
  const Term k = variable("k");
  const Term checked = ite(k < 1000, k, undefined(Sort::Int));
  const Term choice = ite(checked < 64, k, 64);
  EXPECT_EQ(plain_choice(choice, algebra::Facts()), choice);
  EXPECT_EQ(plain_choice(choice, algebra::Facts().assume(k < 1000)), minimum(k, 64));
}

}  // namespace
}  // namespace trilift::verify
