// Each change of variables, beside near misses in which it would gain or lose a point.

#include "algebra/integers/reindex.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "algebra/prove.h"
#include "algebra/reals/equality.h"
#include "algebra/simplify.h"
#include "term/parse.h"

namespace trilift::algebra {
namespace {

constexpr const char* kSizes = "M >= 1 && N >= 1 && P >= 1";
constexpr const char* kWhole = "sum(n < N, x@(n))";

Facts given(const std::string& assumed = "true") {
  return Facts().assume(parse_term(kSizes)).assume(parse_term(assumed));
}

std::string form(const std::string& text) { return to_string(parse_term(text)); }

std::string simplified(const std::string& text, const std::string& assumed = "true") {
  return to_string(simplify(parse_term(text), given(assumed)));
}

bool uses(const std::string& step, const std::string& text) {
  const Binder binder = open(parse_term(text));
  return std::ranges::count(reindex({binder.variables, binder.guard, {binder.body}}, given()).steps, step) > 0;
}

bool equal(const std::string& a, const std::string& b, const std::string& assumed = "true") {
  return Comparer().equal(parse_term(a), parse_term(b), given(assumed));
}

TEST(Reindex, MergesTilesAndLanes) {
  const std::string tiled = "sum(k < cdiv(N,64), l < 64 | 64*k + l < N, x@(64*k + l))";
  EXPECT_TRUE(uses("merge", tiled));
  EXPECT_EQ(simplified(tiled), form(kWhole));
  EXPECT_EQ(simplified("sum(a < M, b < N, x@(a*N + b))"), form("sum(n < M*N, x@(n))"));
  EXPECT_EQ(simplified("sum(p < P, k | k >= 0 && k*P + p < N, x@(k*P + p))"), form(kWhole));
}

TEST(Reindex, DoesNotMergeTilesThatOverlapOrLeaveGaps) {
  EXPECT_FALSE(equal("sum(k < cdiv(N,64), l < 65 | 64*k + l < N, x@(64*k + l))", kWhole));
  EXPECT_FALSE(equal("sum(k < cdiv(N,64), l < 63 | 64*k + l < N, x@(64*k + l))", kWhole));
  EXPECT_FALSE(equal("sum(k < N//64, l < 64, x@(64*k + l))", kWhole));
  EXPECT_FALSE(equal("sum(a < M, b < N, x@(a*M + b))", "sum(n < M*N, x@(n))"));
  EXPECT_FALSE(equal("sum(p < P + 1, k | k >= 0 && k*P + p < N, x@(k*P + p))", kWhole));
}

TEST(Reindex, SplitsAFlatIndex) {
  const std::string flat = "sum(n < M*N, x@(n//N) * y@(n%N))";
  EXPECT_TRUE(uses("split", flat));
  EXPECT_TRUE(equal(flat, "sum(a < M, b < N, x@(a) * y@(b))"));
  EXPECT_FALSE(equal("sum(n < M*N, x@(n//M) * y@(n%M))", "sum(a < M, b < N, x@(a) * y@(b))"));
  EXPECT_FALSE(equal("sum(n < M*N + 1, x@(n//N) * y@(n%N))", "sum(a < M, b < N, x@(a) * y@(b))"));
}

TEST(Reindex, DoesNotSplitByADivisorThatMayBeNegative) { EXPECT_FALSE(uses("split", "sum(n < N, x@(n//d))")); }

TEST(Reindex, ShiftsToZero) {
  EXPECT_TRUE(uses("shift", "sum(M <= n < M + N, x@(n - M))"));
  EXPECT_EQ(simplified("sum(M <= n < M + N, x@(n - M))"), form(kWhole));
  EXPECT_FALSE(equal("sum(M <= n <= M + N, x@(n - M))", kWhole));
  EXPECT_FALSE(equal("sum(1 <= n < N + 1, x@(n))", kWhole));
}

TEST(Reindex, ReflectsABackwardLoop) {
  EXPECT_TRUE(uses("reflect", "sum(n < N, x@(N - 1 - n))"));
  EXPECT_EQ(simplified("sum(n < N, x@(N - 1 - n))"), form(kWhole));
  EXPECT_FALSE(equal("sum(n < N, x@(N - n))", kWhole));
  EXPECT_FALSE(equal("sum(n < N, x@(N - 1 - n) * y@(n))", "sum(n < N, x@(n) * y@(n))"));
}

TEST(Reindex, EliminatesAVariableThatAnEquationFixes) {
  EXPECT_TRUE(uses("eliminate", "sum(n < N | n == t, x@(n))"));
  EXPECT_EQ(simplified("sum(n < N | n == t, x@(n))", "0 <= t < N"), form("x@(t)"));
  EXPECT_FALSE(equal("sum(n < N | n == t, x@(n))", "x@(t)", "0 <= t <= N"));
  EXPECT_FALSE(equal("sum(n < N | 2*n == t, x@(n))", "x@(t//2)", "0 <= t < N"));
  EXPECT_FALSE(equal("sum(n < N | s*n == 0, x@(n))", "x@(0)", "s >= 0"));
}

TEST(Reindex, UndoesARotation) {
  EXPECT_TRUE(uses("permute", "sum(n < N, x@((n + c) % N))"));
  EXPECT_EQ(simplified("sum(n < N, x@((n + c) % N))"), form(kWhole));
  EXPECT_FALSE(equal("sum(n < N - 1, x@((n + c) % N))", "sum(n < N - 1, x@(n))"));
  EXPECT_FALSE(equal("sum(n < N, x@((2*n + c) % N))", kWhole));
  EXPECT_FALSE(equal("sum(n < N, x@((n + c) % N) * y@(n))", "sum(n < N, x@(n) * y@(n))"));
}

TEST(Reindex, JoinsAdjacentDomains) {
  EXPECT_TRUE(equal("sum(n < M, x@(n)) + sum(M <= n < N, x@(n))", kWhole, "M <= N"));
  EXPECT_FALSE(equal("sum(n < M, x@(n)) + sum(M <= n < N, x@(n))", kWhole));
  EXPECT_FALSE(equal("sum(n < M, x@(n)) + sum(M < n < N, x@(n))", kWhole, "M <= N"));
  EXPECT_FALSE(equal("sum(n <= M, x@(n)) + sum(M <= n < N, x@(n))", kWhole, "M < N"));
}

TEST(Reindex, ShearsAndJoinsSharesOfUnequalLength) {
  const std::string shares = "sum(p < P, k < M + 1 | k < M + min(p + 1, s) - min(p, s), x@(p*M + min(p, s) + k))";
  EXPECT_TRUE(uses("shear", shares));
  EXPECT_TRUE(equal(shares, "sum(n < P*M + s, x@(n))", "0 <= s < P"));
  EXPECT_FALSE(equal(shares, "sum(n < P*M + s, x@(n))", "0 <= s <= P + 1"));
  EXPECT_FALSE(equal("sum(p < P, k < M + 1, x@(p*M + min(p, s) + k))", "sum(n < P*M + s, x@(n))", "0 <= s < P"));
  EXPECT_FALSE(equal("sum(p < P, k < M, x@(p*M + min(p, s) + k))", "sum(n < P*M + s, x@(n))", "0 <= s < P"));
}

TEST(Reindex, DealsADomainOutByResidue) {
  const std::string even = "sum(k < N | 2*k < N, x@(2*k))";
  EXPECT_TRUE(equal(even + " + sum(k < N | 2*k + 1 < N, x@(2*k + 1))", kWhole));
  EXPECT_FALSE(equal(even + " + sum(k < N | 2*k < N, x@(2*k + 1))", kWhole));
  EXPECT_FALSE(equal(even + " + " + even, kWhole));
}

TEST(Reindex, JoinsMaximaThatMayOverlap) {
  const std::string whole = "bigmax(n < N, x@(n))";
  EXPECT_TRUE(equal("max(bigmax(n <= M, x@(n)), bigmax(M <= n < N, x@(n)))", whole, "M < N"));
  EXPECT_FALSE(equal("max(bigmax(n < M, x@(n)), bigmax(M < n < N, x@(n)))", whole, "M + 1 < N"));
}

TEST(Reindex, PartitionsADomain) {
  const std::string joined = "sum(n < M + N, ite(n < M, x@(n), y@(n - M)))";
  EXPECT_TRUE(equal(joined, "sum(n < M, x@(n)) + sum(n < N, y@(n))"));
  EXPECT_FALSE(equal("sum(n < M + N, ite(n <= M, x@(n), y@(n - M)))", "sum(n < M, x@(n)) + sum(n < N, y@(n))"));
}

TEST(Reindex, TightensIndicesUnderTheGuard) {
  EXPECT_EQ(simplified("sum(n < N, x@(n % N))"), form(kWhole));
  EXPECT_EQ(simplified("sum(n < N, x@(min(n, N - 1)))"), form(kWhole));
  EXPECT_FALSE(equal("sum(n <= N, x@(n % N))", "sum(n <= N, x@(n))"));
}

TEST(Reindex, CountsTheValuesOfAnUnusedVariable) {
  EXPECT_TRUE(equal("sum(k < M, n < N, x@(n))", "M * sum(n < N, x@(n))"));
  EXPECT_TRUE(equal("bigmax(k < M, n < N, x@(n))", "bigmax(n < N, x@(n))"));
  EXPECT_FALSE(equal("sum(k < m, x@(0))", "m * x@(0)"));
}

TEST(Reindex, MovesOnlyNeutralPaddingIntoTheDomain) {
  EXPECT_EQ(simplified("sum(n < 64, ite(n < N, x@(n), 0.0))", "N <= 64"), form(kWhole));
  EXPECT_EQ(simplified("bigmax(n < 64, ite(n < N, x@(n), -inf))", "N <= 64"), form("bigmax(n < N, x@(n))"));
  EXPECT_FALSE(equal("bigmax(n < 64, ite(n < N, x@(n), 0.0))", "bigmax(n < N, x@(n))", "N <= 64"));
  EXPECT_FALSE(equal("sum(n < 64, ite(n < N, x@(n), 0.0))", kWhole, "N <= 65"));
}

TEST(Quantifiers, AreEliminatedExactly) {
  EXPECT_EQ(simplified("exists(k < cdiv(N,64), l < 64, 64*k + l == t)", "0 <= t < N"), "true");
  EXPECT_FALSE(prove(parse_term("exists(k < N//64, l < 64, 64*k + l == t)"), given("0 <= t < N")));
  EXPECT_FALSE(prove(parse_term("exists(k < N, 2*k == t)"), given("0 <= t < N")));
  EXPECT_FALSE(prove(parse_term("exists(k < N, t <= 3*k <= t + 1)"), given("0 <= t < N")));
}

TEST(Inequalities, BoundMixedRadixAddresses) {
  const Facts inside = given("0 <= a < M && 0 <= b < N && 0 <= c < P");
  EXPECT_TRUE(inside.evident(parse_term("0 <= (a*N + b)*P + c < M*N*P")));
  EXPECT_FALSE(prove(parse_term("(a*N + b)*P + c < M*N*P - 1"), inside));
  EXPECT_FALSE(prove(parse_term("(a*P + b)*N + c < M*N*P"), inside));
}

TEST(Inequalities, CancelOnlyAPositiveFactor) {
  EXPECT_EQ(simplified("d*t == d", "d >= 1"), form("t == 1"));
  EXPECT_EQ(simplified("d*t >= d*u", "d >= 1"), form("t >= u"));
  EXPECT_FALSE(prove(simplify(parse_term("d*t != d"), given("d >= 0")), given("d >= 0 && t == 2")));
  EXPECT_FALSE(prove(simplify(parse_term("d*t >= d*u"), given("d != 0")), given("d != 0 && t >= u")));
}

TEST(Inequalities, ACountIsZeroOnlyOverNothing) {
  const std::string count = "sum(k < N | 8*k + a < M, 1)";
  EXPECT_EQ(simplified(count + " >= 1"), form("a < M"));
  EXPECT_EQ(simplified(count + " == 0"), form("a >= M"));
  EXPECT_TRUE(prove(parse_term(count + " >= 0"), given()));
  EXPECT_FALSE(prove(parse_term(count + " >= 2"), given("a < M")));
  EXPECT_FALSE(prove(parse_term("sum(k < N | 8*k + a < M, -1) >= 0"), given()));
}

TEST(Inequalities, PinOnlyAnIndexWithOneValue) {
  EXPECT_TRUE(equal("x@(N*i)", "x@(0)", "0 <= i < M && M <= 1"));
  EXPECT_FALSE(equal("x@(N*i)", "x@(0)", "0 <= i < M && M <= 2"));
}

TEST(Inequalities, RoundQuotientsDown) {
  EXPECT_EQ(simplified("(a*N + b) // N", "0 <= b < N"), "a");
  EXPECT_FALSE(prove(parse_term("(a*N + b) // N == a"), given("-1 <= b < N")));
  EXPECT_FALSE(prove(parse_term("a % d >= 0"), given("d != 0")));
  EXPECT_FALSE(prove(parse_term("-(a // N) == -a // N"), given()));
}

}  // namespace
}  // namespace trilift::algebra
