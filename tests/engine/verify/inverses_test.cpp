// The checker of changes of variables, with no heuristic in front of it, and the inverses of stores that rest on it.

#include <gtest/gtest.h>

#include <algorithm>

#include "algebra/integers/reindex.h"
#include "algebra/prove.h"
#include "term/parse.h"
#include "verify/access.h"

namespace trilift::verify {
namespace {

using Texts = std::initializer_list<const char*>;

Terms terms(Texts texts) {
  Terms all;
  for (const char* text : texts) all.push_back(parse_term(text));
  return all;
}

algebra::Facts sizes() { return algebra::Facts().assume(parse_term("M >= 1 && N >= 1")); }

/// Over the old variables `a` and `b`.
bool accepts(const char* guard, Texts before, Texts backward, Texts after, Texts forward, const char* side = "true",
             Texts lemmas = {}) {
  const algebra::Change change{
      "", terms(before), terms(backward), terms(after), terms(forward), parse_term(side), terms(lemmas)};
  return algebra::changed({terms({"a", "b"}), parse_term(guard)}, change, sizes()).has_value();
}

constexpr const char* kBox = "0 <= a < M && 0 <= b < N";

TEST(Inverses, Eliminate) {
  EXPECT_TRUE(accepts("0 <= b < N && 2*a == b", {"a"}, {"b // 2"}, {}, {}));
  EXPECT_FALSE(accepts("0 <= b < N && 2*a == b", {"a"}, {"b"}, {}, {}));
  EXPECT_FALSE(accepts("0 <= b < N && b <= a <= b + 1", {"a"}, {"b"}, {}, {}));
}

TEST(Inverses, Merge) {
  EXPECT_TRUE(accepts(kBox, {"a", "b"}, {"n // N", "n % N"}, {"n"}, {"a*N + b"}));
  EXPECT_FALSE(accepts("0 <= a < M && 0 <= b <= N", {"a", "b"}, {"n // N", "n % N"}, {"n"}, {"a*N + b"}));
  EXPECT_FALSE(accepts(kBox, {"a", "b"}, {"n // M", "n % M"}, {"n"}, {"a*M + b"}));
  EXPECT_FALSE(accepts(kBox, {"a", "b"}, {"n % N", "n // N"}, {"n"}, {"a*N + b"}));
}

TEST(Inverses, Split) {
  EXPECT_TRUE(accepts(kBox, {"a"}, {"4*q + r"}, {"q", "r"}, {"a // 4", "a % 4"}, "0 <= r < 4"));
  EXPECT_FALSE(accepts(kBox, {"a"}, {"4*q + r"}, {"q", "r"}, {"a // 4", "a % 4"}, "0 <= r <= 4")) << "gains points";
  EXPECT_FALSE(accepts(kBox, {"a"}, {"4*q + r"}, {"q", "r"}, {"a // 4", "a % 4"}, "0 <= r < 3")) << "loses points";
}

TEST(Inverses, Permute) {
  EXPECT_TRUE(accepts(kBox, {"b"}, {"(r - a) % N"}, {"r"}, {"(b + a) % N"}, "0 <= r < N"));
  EXPECT_FALSE(accepts(kBox, {"b"}, {"(r + a) % N"}, {"r"}, {"(b + a) % N"}, "0 <= r < N"));
  EXPECT_FALSE(accepts(kBox, {"b"}, {"(r - a) % M"}, {"r"}, {"(b + a) % M"}, "0 <= r < M"));
}

TEST(Inverses, ShearShiftAndReflect) {
  EXPECT_TRUE(accepts(kBox, {"b"}, {"i - a*M // 3"}, {"i"}, {"b + a*M // 3"}));
  EXPECT_FALSE(accepts(kBox, {"b"}, {"i - a*M // 3"}, {"i"}, {"b + a*(M // 3)"}));
  EXPECT_TRUE(accepts(kBox, {"b"}, {"N - i"}, {"i"}, {"N - b"}));
  EXPECT_FALSE(accepts(kBox, {"b"}, {"i + 1"}, {"i"}, {"b + 1"}));
  EXPECT_FALSE(accepts(kBox, {"b"}, {"i // 2"}, {"i"}, {"2*b"})) << "each point comes twice";
}

TEST(Inverses, NoLemmaIsBelievedAndNoVariableIsReused) {
  EXPECT_FALSE(accepts(kBox, {"a"}, {"0"}, {}, {}, "true", {"a == 0"}));
  EXPECT_FALSE(accepts(kBox, {"a"}, {"b"}, {"b"}, {"a"}));
  EXPECT_FALSE(accepts(kBox, {"a"}, {"N"}, {"N"}, {"a"}));
  EXPECT_FALSE(accepts(kBox, {"a"}, {"a"}, {}, {}));
}

TEST(Inverses, OnlyBoundsThatFollowJoinTheGuard) {
  algebra::Change split{
      "", terms({"a"}), terms({"N*q + r"}), terms({"q", "r"}), terms({"a // N", "a % N"}), parse_term("0 <= r < N")};
  split.bounds = terms({"q < M", "q < N"});
  const Terms guard =
      conjuncts(algebra::changed({terms({"a"}), parse_term("0 <= a < M*N")}, split, sizes()).value().guard);
  EXPECT_EQ(std::ranges::count(guard, split.bounds[0]), 1);
  EXPECT_EQ(std::ranges::count(guard, split.bounds[1]), 0);
}

TEST(Inverses, Join) {
  const auto joins = [](const std::string& share, const char* started, int last = 3) {
    const algebra::Join join{variable("p"), 0, last, parse_term(started)};
    return algebra::joined({terms({"p", "i"}), parse_term("0 <= p < 4 && " + share)}, join, sizes()).has_value();
  };
  EXPECT_TRUE(joins("p*N // 4 <= i < (p + 1)*N // 4", "p*N // 4 <= i"));
  EXPECT_FALSE(joins("p*N // 4 <= i <= (p + 1)*N // 4", "p*N // 4 <= i")) << "shares overlap";
  EXPECT_FALSE(joins("p*N // 4 < i < (p + 1)*N // 4", "p*N // 4 <= i")) << "shares leave gaps";
  EXPECT_FALSE(joins("p*N // 4 <= i < (p + 1)*N // 4", "p*N // 4 <= i", 2)) << "the last share is dropped";
  EXPECT_FALSE(joins("p % 2 * N <= i < (p + 1) % 2 * N", "p % 2 * N <= i")) << "shares come round again";
}

Access store_at(const char* address) {
  return {.variables = terms({"p", "l"}),
          .guard = parse_term("0 <= p < M && 0 <= l < 8"),
          .address = parse_term(address),
          .program = terms({"p", "0", "0"})};
}

TEST(Inverses, AStoreIsSolvedOnlyIfItsAddressTellsItsPointsApart) {
  const Inverse spaced = invert(store_at("(N + 8)*p + l"), sizes());
  EXPECT_TRUE(spaced.open.empty());
  EXPECT_TRUE(
      algebra::prove(eq(spaced.solution[0], floor_div(cell(), parse_term("N + 8"))), sizes().assume(spaced.hit)));
  EXPECT_FALSE(invert(store_at("7*p + l"), sizes()).open.empty());
  EXPECT_FALSE(invert(store_at("N*p + l"), sizes()).open.empty());
}

TEST(Inverses, AValueThatIsCarriedAlongIsThatOfTheCellsOwnPoint) {
  const Access transposing{.variables = terms({"p"}),
                           .guard = parse_term("0 <= p < 12"),
                           .address = parse_term("p % 4 * 3 + p // 4"),
                           .value = parse_term("p")};
  const Inverse inverse = invert(transposing, sizes());
  ASSERT_TRUE(inverse.open.empty() && inverse.solution.size() == 1 && !inverse.value.is_null());
  const auto stores = [&](Term value) { return algebra::prove(eq(inverse.value, value), sizes().assume(inverse.hit)); };
  const Term row = floor_div(cell(), 3);
  EXPECT_TRUE(stores(4 * (cell() - 3 * row) + row));
  EXPECT_FALSE(stores(cell()));
}

TEST(Inverses, SoIsOneByThePapersTemplate) {
  EXPECT_TRUE(invert_by_template(store_at("8*p + 7 - l"), sizes()).has_value());
  EXPECT_FALSE(invert_by_template(store_at("7*p + l"), sizes()).has_value());
}

}  // namespace
}  // namespace trilift::verify
