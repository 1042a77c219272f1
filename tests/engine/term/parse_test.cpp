#include "term/parse.h"

#include <gtest/gtest.h>

#include "term/errors.h"

namespace trilift {
namespace {

const Term i = variable("i");
const Term k = variable("k");
const Term n = variable("N");
Term x(Term index) { return element("x", Sort::Real, {index}); }

TEST(Parse, FollowsPythonsPrecedence) {
  EXPECT_EQ(parse_term("i + 2*k // N % 3"), i + floor_mod(floor_div(2 * k, n), 3));
  EXPECT_EQ(parse_term("0 <= i < N || !(k == 1) && k != N"), in_range(i, n) || (!eq(k, 1) && !eq(k, n)));
  EXPECT_EQ(parse_term("-x[i] ** 2"), -apply(Op::Pow, {x(i), real(2)}));
}

TEST(Parse, TellsSortsApart) {
  EXPECT_EQ(parse_term("1e-2"), real(Rational(1, 100)));
  EXPECT_EQ(parse_term("$eps + ?a"), variable("eps", Sort::Real) + variable("?a", Sort::Real));
  EXPECT_EQ(parse_term("x@(#t[i] + 1)"), load("x", Sort::Real, element("t", Sort::Int, {i}) + 1));
  EXPECT_EQ(parse_term("-inf"), negative_infinity());
}

TEST(Parse, ReadsBigOperators) {
  EXPECT_EQ(parse_term("sum(k < N, x[k])"), big(Op::Sum, k, n, x(k)));
  EXPECT_EQ(parse_term("bigmax(2 <= k <= N, i | i == k || i == 0, x[i])"),
            big(Op::BigMax, {{k, i}, k >= 2 && k <= n && (eq(i, k) || eq(i, 0)), x(i)}));
  EXPECT_EQ(parse_term("exists(k < N, k < i || x[k] > 0)"), exists({k}, in_range(k, n) && (k < i || x(k) > 0)));
}

TEST(Parse, RejectsMalformedText) {
  for (const char* text : {"", "1 +", "(i", "i j", "nope(1)", "exp(1, 2)", "i && k", "sum(1 < N, 0)", "1.2.3"}) {
    EXPECT_THROW(parse_term(text), InputError) << text;
  }
}

}  // namespace
}  // namespace trilift
