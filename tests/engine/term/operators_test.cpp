// Each column of each operator's row, against the operator's values on doubles.

#include <gtest/gtest.h>

#include <cmath>

#include "random_terms.h"
#include "term/function_rows.h"

namespace trilift {
namespace {

using testing::agree;

double number(std::string_view entry) { return approximate(entry_term(entry)); }

bool contains(const RealInterval& interval, double value) {
  const double low = number(interval.lower.value);
  const double high = number(interval.upper.value);
  return (value > low || (interval.lower.included && value == low)) &&
         (value < high || (interval.upper.included && value == high));
}

/// Sixteenths up to 5 in size, where doubles still tell `erf` from 1.
std::vector<double> points() {
  constexpr int kSteps = 80;
  std::vector<double> all;
  for (int step = -kSteps; step <= kSteps; ++step) all.push_back(step / 16.0);
  return all;
}

/// The first column that the function's values contradict, or nothing.
std::string contradiction(const RealFunction& row) {
  const auto exactly = [](double value) { return real(Rational::exactly(value)); };
  double previous = NAN;
  for (const double x : points()) {
    const double y = row.evaluate(x);
    if ((approximate(lies_in(row.domain, exactly(x))) != 0) != contains(row.domain, x)) return "lies_in";
    if (!contains(row.domain, x)) {
      const bool at_an_end = x == number(row.domain.lower.value) || x == number(row.domain.upper.value);
      if (!at_an_end && row.beyond == Beyond::NaN && !std::isnan(y)) return "beyond";
      continue;
    }
    if (!std::isfinite(y)) return "domain";
    if (!contains(row.range, y)) return "range";
    if (row.parity != Parity::Unknown && !agree(row.evaluate(-x), row.parity == Parity::Even ? y : -y)) return "parity";
    if ((row.slope == Slope::Rising && y <= previous) || (row.slope == Slope::Falling && y >= previous)) return "slope";
    if (!row.definition.empty() && !agree(approximate(entry_term(row.definition, exactly(x))), y)) return "definition";
    if (!row.vanishing.empty() && !agree(approximate(entry_term(row.vanishing, exactly(x), exactly(y))), 0))
      return "vanishing";
    previous = y;
  }
  bool has_pole = false;
  for (const auto& [end, limit] :
       {std::pair(row.domain.lower, row.limits.lower), {row.domain.upper, row.limits.upper}}) {
    if (end.included != limit.empty() || (!end.included && !agree(row.evaluate(number(end.value)), number(limit))))
      return "limits";
    has_pole = has_pole || (!end.included && std::isfinite(number(end.value)) && std::isinf(number(limit)));
  }
  if (row.divides && !has_pole) return "divides";
  if (!row.anchor.x.empty() && row.evaluate(number(row.anchor.x)) != number(row.anchor.y)) return "anchor";
  return std::isnan(row.evaluate(NAN)) ? "" : "NaN";
}

TEST(Functions, EachRowIsTrue) {
  for (const RealFunction& row : kFunctions) EXPECT_EQ(contradiction(row), "") << row.name;
}

TEST(Functions, EachFalseColumnIsCaught) {
  const auto caught = [](Op op, void (*falsify)(RealFunction&)) {
    RealFunction row = function_of(op);
    falsify(row);
    return contradiction(row);
  };
  EXPECT_EQ(caught(Op::Log, [](RealFunction& row) { row.domain.lower.included = true; }), "domain");
  EXPECT_EQ(caught(Op::Sqrt, [](RealFunction& row) { row.domain.lower.value = "1"; }), "beyond");
  EXPECT_EQ(caught(Op::Cosh, [](RealFunction& row) { row.range.lower.included = false; }), "range");
  EXPECT_EQ(caught(Op::Exp, [](RealFunction& row) { row.parity = Parity::Odd; }), "parity");
  EXPECT_EQ(caught(Op::Sin, [](RealFunction& row) { row.slope = Slope::Rising; }), "slope");
  EXPECT_EQ(caught(Op::Tanh, [](RealFunction& row) { row.definition = "2 * sigmoid($x) - 1"; }), "definition");
  EXPECT_EQ(caught(Op::Rsqrt, [](RealFunction& row) { row.vanishing = "$y * $x - 1"; }), "vanishing");
  EXPECT_EQ(caught(Op::Erf, [](RealFunction& row) { row.limits.upper = "nan"; }), "limits");
  EXPECT_EQ(caught(Op::Exp, [](RealFunction& row) { row.divides = true; }), "divides");
  EXPECT_EQ(caught(Op::Cos, [](RealFunction& row) { row.anchor.y = "0"; }), "anchor");
}

TEST(Operators, NamesAreDistinct) {
  for (const OpInfo& row : kOperators) EXPECT_EQ(op_named(row.name), row.op) << row.name;
}

TEST(Operators, EachKindHasItsSortsAndItsValueAtNaN) {
  for (const OpInfo& row : kOperators) {
    if (!is_applicable(row.op)) continue;
    SCOPED_TRACE(std::string(row.name));
    Terms args;
    for (int index = 0; index < std::max(row.arity, row.arity < 0 ? 2 : 0); ++index) {
      Sort sort = row.kind == OpKind::OnIntegers || row.op == Op::ToReal ? Sort::Int : Sort::Real;
      if (row.kind == OpKind::Connective || (row.kind == OpKind::Choice && index == 0)) sort = Sort::Bool;
      args.push_back(fresh("a", sort));
    }
    const Term term = apply(row.op, args);
    EXPECT_EQ(term.op(), row.op);
    EXPECT_TRUE(term.contains(row.op));
    EXPECT_EQ(term.sort() == Sort::Bool, is_comparison(row.op) || row.kind == OpKind::Connective);
    EXPECT_TRUE(!is_real_operator(row.op) || term.sort() == Sort::Real);
    EXPECT_TRUE(!is_real_comparison(row.op) || approximate(apply(row.op, {not_a_number(), not_a_number()})) == 0);
  }
}

TEST(Operators, OnlyThoseThatCanRoundLeaveTheFloats) {
  const double a = round_to(DType::F32, 0.7);
  const double b = round_to(DType::F32, 3e-5);
  for (const OpInfo& row : kOperators) {
    if (!is_real_operator(row.op)) continue;
    const double result = apply_real(row.op, a, b);
    const bool narrows = row.op == Op::F8E4M3 || row.op == Op::F8E5M2;
    EXPECT_EQ(narrows || round_to(DType::F32, result) != result, can_round(row.op)) << row.name;
    EXPECT_TRUE(!is_extremum(row.op) || result == a || result == b) << row.name;
  }
}

TEST(Operators, EachBigOneFoldsItsBinaryOneFromAnIdentity) {
  for (const OpInfo& row : kOperators) {
    if (!is_big(row.op)) continue;
    SCOPED_TRACE(std::string(row.name));
    EXPECT_EQ(big_operator_of(iterated(row.op)), row.op);
    for (const Term first : {real(-3), real(0), infinity(), negative_infinity(), not_a_number()}) {
      const auto operand = [&](Term value) { return row.op == Op::Exists ? value > 1 : value; };
      const Term k = variable("k");
      const auto over = [&](int count) { return big(row.op, k, count, operand(ite(eq(k, 0), first, real(2)))); };
      EXPECT_TRUE(agree(approximate(over(0)), iteration_of(row.op).identity));
      EXPECT_TRUE(agree(approximate(over(1)), approximate(operand(first))));
      EXPECT_TRUE(
          agree(approximate(over(2)), approximate(apply(iterated(row.op), {operand(first), operand(real(2))}))));
    }
  }
}

TEST(Marks, ADivisionByZeroExcusesOnlyWhatItReaches) {
  const auto excused = [](const char* text) { return is_excused(Evaluator()(parse_term(text))); };
  for (const char* text : {"1.0/0.0", "0.0/0.0", "2 - 1.0/0.0", "exp(1.0/0.0)", "rsqrt(0.0)", "max(1.0/0.0, 1.0)"})
    EXPECT_TRUE(excused(text)) << text;
  for (const char* text : {"log(0.0)", "exp(-1.0/0.0)", "min(1.0/0.0, 1.0)", "max(-1.0/0.0, inf)", "log(1 / (1.0/0.0))",
                           "ite(1.0/0.0 == inf, -inf, 1.0)", "maxnum(0.0/0.0, -inf)"})
    EXPECT_FALSE(excused(text)) << text;
}

TEST(Terms, FreshVariablesAreKnownByMoreThanTheirNames) {
  const Term made = fresh("row");
  EXPECT_TRUE(made.is_fresh());
  EXPECT_EQ(made.hint(), "row");
  EXPECT_NE(variable(made.name()), made);
  EXPECT_FALSE(variable(made.name()).is_fresh());
}

TEST(Assertions, AreOnInTests) { EXPECT_THROW(opaque(Op::Finite, Sort::Real, {}), InternalError); }

}  // namespace
}  // namespace trilift
