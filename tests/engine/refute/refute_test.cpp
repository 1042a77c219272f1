#include "refute/refute.h"

#include <gtest/gtest.h>

#include "execute/small_programs.h"

namespace trilift::refute {
namespace {

using fixtures::kStore;
using fixtures::reduced;
using fixtures::small_program;
using program::Fault;

Refutation refuted(const program::Capture& capture, const std::vector<verify::Doubt>& doubts = {},
                   const program::Semantics& semantics = {}) {
  return refute(capture, {{0, doubts}}, semantics);
}

void expect_only(const Refutation& refutation, Fault kind, std::int64_t size) {
  ASSERT_EQ(refutation.findings.size(), 1);
  EXPECT_EQ(refutation.findings[0].kind, kind) << refutation.findings[0].message;
  EXPECT_EQ(refutation.findings[0].sizes[0].second, size);
}

TEST(Refute, ShrinksToTheFirstSizeThatFails) {
  expect_only(refuted(small_program("tt.store %ys, %v, %live : P", "x@(i)", "0.0", "min(cdiv(N, 4), 37)")),
              Fault::Uninitialised, 149);
}

TEST(Refute, TakesRareSizesAndValuesFromTheWitness) {
  const program::Capture capture = small_program(
      "%c = arith.constant dense<17.0> : F\n%d = arith.constant dense<2091.0> : F\n"
      "%p = arith.mulf %v, %c : F\n%hit = arith.cmpf oeq, %p, %d : F\n"
      "%r = arith.select %hit, %zero, %v : B, F" +
          kStore,
      "x@(i)");
  const Refutation by_value = refuted(capture, {{.witness = {parse_term("0 <= i < N && x@(i) * 17.0 == 2091.0")}}});
  ASSERT_EQ(by_value.findings.size(), 1);
  EXPECT_EQ(by_value.findings[0].difference.value().reference, 123);

  const Term residue = parse_term("N % 101 == 37 && N % 103 == 88");
  program::Capture at_residue = small_program("tt.store %ys, %v, %live : P", "x@(i)");
  std::get<program::Launch>(at_residue.regimes[0].target.steps[0]).grid[0] = ite(residue, 0, parse_term("cdiv(N, 4)"));
  const Refutation by_size = refuted(at_residue, {{.witness = {residue}}});
  ASSERT_EQ(by_size.findings.size(), 1);
  EXPECT_EQ(by_size.findings[0].sizes[0].second % 101, 37);
}

TEST(Refute, NamesTheWrapRatherThanTheStrayAccess) {
  expect_only(refuted(small_program("%four_n = arith.constant dense<4> : I\n%far = arith.muli %at, %four_n : I\n"
                                    "%back = arith.divsi %far, %four_n : I\n%to = tt.addptr %y0, %back : P, I\n"
                                    "tt.store %to, %v, %live : P")),
              Fault::Overflow, (1 << 29) + 1);
}

TEST(Refute, AnAllowedKindIsAWarningAndHidesNothing) {
  const program::Capture capture = small_program("%r = tt.load %xs : P" + kStore, "2.0 * x@(i)");
  const Refutation refutation = refuted(capture, {}, {.allowed = {Fault::OutOfBounds}});
  expect_only(refutation, Fault::WrongValue, 1);
  EXPECT_EQ(refutation.allowed.size(), 1);
}

TEST(Refute, ANaNFromPaddingIsAFindingWithoutAReference) {
  const std::string logs =
      "%l = math.log %v : F\n%p = arith.mulf %v, %l : F\n" + reduced("r", "arith.addf", "%p") + kStore;
  expect_only(refuted(small_program(logs)), Fault::NaN, 1);
  EXPECT_TRUE(refuted(small_program(logs, "", "1.0")).findings.empty());
}

TEST(Refute, CountsACellAgainOnceAGuardReplacesItsDivisionByZero) {
  const std::string body = "%one = arith.constant dense<1.0> : F\n%r = arith.addf %v, %one : F" + kStore;
  expect_only(refuted(small_program(body, "ite(1.0 / x@(i) < inf, x@(i) + 1.0, 5.0)")), Fault::WrongValue, 1);
}

TEST(Refute, LeavesAloneWhatIsRightOverTheReals) {
  const std::string one = "%one = arith.constant dense<1.0> : F\n";
  const std::pair<std::string, std::string> cases[] = {
      // Even a double overflows, or loses every digit.
      {"%e = math.exp %v : F\n%s = arith.addf %e, %one : F\n%q = arith.divf %e, %s : F\n"
       "%c = arith.subf %one, %q : F\n%r = math.log %c : F",
       "-log(1.0 + exp(x@(i)))"},
      // The reference divides by zero, or is NaN.
      {"%r = arith.addf %v, %one : F", "ite(x@(i) == 0, 1.0 / x@(i), x@(i) + 1.0)"},
      {"%r = arith.mulf %v, %one : F", "exp(log(x@(i)))"},
  };
  for (const auto& [body, reference] : cases) {
    const Refutation refutation = refuted(small_program(one + body + kStore, reference));
    EXPECT_TRUE(refutation.findings.empty()) << reference << ": " << refutation.findings[0].message;
  }
}

}  // namespace
}  // namespace trilift::refute
