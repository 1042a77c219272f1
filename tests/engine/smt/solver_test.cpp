#include "smt/solver.h"

#include <gtest/gtest.h>

#include <array>

namespace trilift::smt {
namespace {

class Solver : public testing::Test {
 protected:
  static bool refutes(const Terms& conditions, Budget budget = kQuick) {
    return check(conditions, budget).answer == Answer::Unsatisfiable;
  }
  static Term non_negative(Term value) { return apply(Op::NonNegative, {value}); }

  Term i = variable("i"), j = variable("j"), m = variable("M"), n = variable("N");
  Term x = variable("x", Sort::Real);
};

TEST_F(Solver, ProvesNonlinearBounds) {
  EXPECT_TRUE(refutes({in_range(i, m), in_range(j, n), i * n + j >= m * n}));
  EXPECT_TRUE(refutes({in_range(i, m * n), n >= 1, !in_range(floor_div(i, n), m)}));
  EXPECT_TRUE(refutes({in_range(j, n), !eq(floor_div(i * n + j, n), i)}));
  EXPECT_TRUE(refutes({m >= 1, n >= 1, m * n <= 1 << 30, m > 1 << 30}));
  EXPECT_EQ(check({in_range(i, m), in_range(j, n), i * n + j + 1 >= m * n}, kQuick).answer, Answer::Satisfiable);
}

TEST_F(Solver, DivisionRoundsDownForEverySign) {
  for (const auto& [a, b, quotient] : {std::array{7, 2, 3}, {-7, 2, -4}, {7, -2, -4}, {-7, -2, 3}, {-6, -2, 3}}) {
    const Terms point = {eq(i, a), eq(j, b)};
    for (const Term term : {floor_div(i, j), floor_div(i, b)}) {
      EXPECT_EQ(check(point, kQuick, {term}).model.at(term), Term(quotient));
    }
    const Term k = fresh("k");
    EXPECT_TRUE(
        refutes({point[0], point[1], m < 0 || exists({k}, in_range(k, 1) && floor_div(i + k, j) > quotient), m >= 0}));
  }
  EXPECT_FALSE(refutes({eq(j, 0), eq(floor_div(i, j), 5)}));
}

TEST_F(Solver, ExistsIsAQuantifier) {
  const Term k = fresh("k");
  EXPECT_TRUE(refutes({exists({k}, in_range(k, n) && k * k < 0)}));
  EXPECT_TRUE(refutes({n >= 1, !exists({k}, in_range(k, n) && k >= n - 1)}, kThorough));
  EXPECT_FALSE(refutes({!exists({k}, in_range(k, n) && k >= 3), n >= 1}, kThorough));
}

TEST_F(Solver, InterpretsOnlyFiniteReals) {
  EXPECT_TRUE(refutes({!non_negative(x * x)}));
  EXPECT_FALSE(refutes({!(x - x < real(1))}));
  const Term y = variable("y", Sort::Real);
  EXPECT_FALSE(refutes({x + y - y < real(1), !(x < real(1))}));
  EXPECT_EQ(check({apply(Op::Zero, {x * 3 + 1})}, kQuick, {x}).model.at(x), real(Rational(-1, 3)));
}

TEST_F(Solver, ReadsAndSumsAreFunctions) {
  const Term k = fresh("k");
  const auto row = [&](Term index) { return big(Op::Sum, k, n, element("t", Sort::Int, {index, k})); };
  EXPECT_TRUE(refutes({eq(i, j), load("b", Sort::Int, i) < load("b", Sort::Int, j)}));
  EXPECT_FALSE(refutes({row(i) < row(j)}));
}

TEST_F(Solver, FindsTheSmallestModel) {
  const Result result = smallest({m >= 1, n >= 1, n <= 1000, m * n > 1 << 20}, {m, n}, kThorough);
  EXPECT_EQ(result.model.at(m), Term(1049));
  EXPECT_EQ(result.model.at(n), Term(1000));
}

TEST_F(Solver, GivesUpWithinItsBudgetAndRecovers) {
  EXPECT_EQ(check({eq(i * i * i + j * j * j + m * m * m, 33)}, kQuick).answer, Answer::Unknown);
  EXPECT_TRUE(refutes({in_range(i, m), in_range(j, n), i * n + j < 0}));
}

}  // namespace
}  // namespace trilift::smt
