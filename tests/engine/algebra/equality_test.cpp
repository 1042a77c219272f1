// Identities that the comparer must see, and false ones, each with a counterexample, that it must not.

#include "algebra/reals/equality.h"

#include <gtest/gtest.h>

#include "algebra/integers/laws.h"
#include "algebra/prove.h"
#include "algebra/reals/cancellation.h"
#include "algebra/reals/signs.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "algebra/unrolled/stages.h"
#include "term/parse.h"

namespace trilift::algebra {
namespace {

bool equal(const std::string& a, const std::string& b, const std::string& assumed = "true") {
  return equal_where_defined(parse_term(a), parse_term(b), {parse_term("N >= 1"), parse_term(assumed)});
}

Parts parts_of(const std::string& text, const Contents& contents = {}) {
  const Facts facts = Facts(contents).assume(parse_term("N >= 1"));
  return split(simplify(parse_term(text), facts), facts);
}

bool always(Term condition) { return prove(condition, Facts().assume(parse_term("N >= 1"))); }

TEST(Equality, ReducesFunctionsToExponentials) {
  EXPECT_TRUE(equal("sigmoid($a)", "exp($a) / (exp($a) + 1)"));
  EXPECT_TRUE(equal("tanh($a)", "2 * sigmoid(2 * $a) - 1"));
  EXPECT_TRUE(equal("exp2($a / log(2))", "exp($a)"));
  EXPECT_TRUE(equal("log(exp($a) * $b)", "$a + log($b)"));
  EXPECT_FALSE(equal("exp2($a * 1.4427)", "exp($a)"));
  EXPECT_FALSE(equal("tanh($a)", "2 * sigmoid($a) - 1"));
}

TEST(Equality, GivesAFractionInAnExponentOneForm) {
  const std::string capped = "exp($c * tanh($a))";
  EXPECT_TRUE(equal(capped, "exp($c * (2 * sigmoid(2 * $a) - 1))"));
  EXPECT_TRUE(equal(capped, "exp($c * (exp($a) - exp(-$a)) / (exp($a) + exp(-$a)))"));
  EXPECT_FALSE(equal(capped, "exp($c * (2 * sigmoid(2 * $a)))"));
  EXPECT_FALSE(equal(capped, "exp($c * (exp($a) - exp(-$a)) / (exp($a) + 2 * exp(-$a)))"));
}

TEST(Equality, ComparesExponentialsByTheirExponents) {
  EXPECT_TRUE(equal("bigmax(k < N, exp(2 * x@(k)))", "exp(2 * bigmax(k < N, x@(k)))"));
  EXPECT_FALSE(equal("bigmax(k < N, exp(-x@(k)))", "exp(-bigmax(k < N, x@(k)))"));
  EXPECT_FALSE(equal("bigmin(k < N, exp(x@(k)))", "exp(bigmax(k < N, x@(k)))"));
  const std::string by_scores = "ite(nonnegative($a + log($c) - $b), 1.0, 2.0)";
  EXPECT_TRUE(equal("ite(nonnegative($c * exp($a) - exp($b)), 1.0, 2.0)", by_scores, "$c > 0.0"));
  EXPECT_FALSE(equal("ite(nonnegative($c * exp($a) + exp($b)), 1.0, 2.0)", by_scores, "$c > 0.0"));
  EXPECT_FALSE(equal("ite(nonnegative($c * $c * $c * exp($a) - exp($b)), 1.0, 2.0)",
                     "ite(nonnegative($a + 3 * log(abs($c)) - $b), 1.0, 2.0)"));
}

TEST(Equality, KnowsOnWhichSideOfOneAnExponentialIs) {
  const auto is_never_negative = [](const std::string& text) {
    return sign_of(parse_term(text), Facts()).never_negative;
  };
  EXPECT_TRUE(is_never_negative("1.0 - exp(-sigmoid($a) * log(1.0 + exp($b)))"));
  EXPECT_TRUE(is_never_negative("exp($a * $a) * exp(abs($b)) - 1.0"));
  EXPECT_FALSE(is_never_negative("1.0 - exp(sigmoid($a) * log(1.0 + exp($b)))"));
  EXPECT_FALSE(is_never_negative("1.0 - exp(-sigmoid($a) * log(0.5 + exp($b)))"));
  EXPECT_FALSE(is_never_negative("exp($a * $a) * exp($b) - 1.0"));
  EXPECT_FALSE(is_never_negative("exp($a * $a) - 2.0"));
  EXPECT_TRUE(is_never_negative("1.0 - pow(2.0, -5.0 - abs($a))"));
  EXPECT_FALSE(is_never_negative("1.0 - pow(0.5, -5.0 - abs($a))"));
  EXPECT_TRUE(is_never_negative("-log(1.0 - exp2(-abs($a) - 1.0))"));
  EXPECT_FALSE(is_never_negative("log(1.0 - exp2(-abs($a) - 1.0))"));
}

TEST(Equality, KnowsTheSignOfASumLessAPartOfIt) {
  const auto sign = [](const std::string& text) { return sign_of(parse_term(text), Facts()); };
  EXPECT_TRUE(sign("sum(k < 8, abs(x@(k))) - sum(k < 3, abs(x@(k)))").never_negative);
  EXPECT_TRUE(sign("sum(k < 3, abs(x@(k))) - sum(k < 8, abs(x@(k)))").never_positive);
  EXPECT_FALSE(sign("sum(k < 8, abs(x@(k))) - sum(k < N, abs(x@(k)))").never_negative);
  EXPECT_FALSE(sign("sum(k < 8, abs(x@(k))) - sum(k < 3, abs(x@(k + 6)))").never_negative);
  EXPECT_FALSE(sign("sum(k < 8, x@(k)) - sum(k < 3, x@(k))").never_negative);
}

TEST(Equality, FindsAPointInAWindowOfPages) {
  const auto is_filled = [](const std::string& end) {
    const std::string window = "4*p + l >= max(N - W, 0) && 4*p + l < " + end;
    const Facts facts = Facts().assume(parse_term("N >= 1 && W >= 1"));
    return simplify(parse_term("exists(p < N, l < 4, " + window + ")"), facts).is_true();
  };
  EXPECT_TRUE(is_filled("N"));
  EXPECT_FALSE(is_filled("N - 1"));
}

TEST(Equality, NamesOnlyTheStagesThatAreEqual) {
  const auto in_stages = [](const std::string& a, const std::string& b) {
    return equal_in_stages(parse_term(a), parse_term(b), Facts());
  };
  const std::string mean = "(sum(k < 6, x@(k)) / 6.0)";
  const std::string spread = "sum(l < 6, (x@(l) - " + mean + ") * (x@(l) - " + mean + ")) / 6.0";
  const std::string squared = " - " + mean + " * " + mean;
  EXPECT_TRUE(in_stages("sum(r < 2, s < 3, x@(r + 2*s) * x@(r + 2*s)) / 6.0" + squared, spread));
  EXPECT_FALSE(in_stages("sum(r < 2, s < 3, x@(r + s) * x@(r + s)) / 6.0" + squared, spread));
  EXPECT_FALSE(in_stages("sum(k < 6, x@(k) * x@(k)) / 5.0" + squared, spread));

  const auto twice = [](const std::string& inner) { return "(" + inner + ") * erf(" + inner + ")"; };
  EXPECT_TRUE(in_stages(twice("$a * sigmoid($a)"), twice("$a / (1.0 + exp(-$a))")));
  EXPECT_FALSE(in_stages(twice("$a * sigmoid($a)"), twice("$a / (1.0 + exp($a))")));
}

TEST(Equality, DropsAClampAtZeroOnlyFromWhatIsNeverNegative) {
  const auto is_dropped = [](const std::string& count) {
    const std::string mean = "(sum(k < 6, x@(k)) / " + count + ")";
    const std::string spread = "sum(k < 6, x@(k) * x@(k)) / " + count + " - " + mean + " * " + mean;
    return equal_in_stages(parse_term("max(" + spread + ", 0.0)"), parse_term(spread), Facts());
  };
  EXPECT_TRUE(is_dropped("6.0"));
  EXPECT_FALSE(is_dropped("5.0"));
}

TEST(Quotients, TakeWholeMultiplesFromAConstantOnlyIfNothingCarries) {
  const auto quotient = [](const char* value, const char* range) {
    return simplify(floor_div(parse_term(value), 12), Facts().assume(parse_term(range)));
  };
  EXPECT_EQ(quotient("12*c + 107 - j", "0 <= j < 12"), parse_term("c + 8"));
  EXPECT_EQ(quotient("12*c + 107 - j", "12 <= j < 24"), parse_term("c + 7"));
  EXPECT_EQ(quotient("12*c + 107 + j", "1 <= j <= 12"), parse_term("c + 9"));
  EXPECT_TRUE(quotient("12*c + 107 - j", "0 <= j <= 12").contains(Op::FloorDiv));
  EXPECT_TRUE(quotient("12*c + 107 + j", "0 <= j <= 12").contains(Op::FloorDiv));
}

TEST(Equality, KnowsTheSignOfAVarianceOnlyWithItsOwnCount) {
  const auto spread = [](const std::string& count) {
    const std::string mean = "(sum(k < 6, x@(k) + $b) / " + count + ")";
    return parse_term("nonnegative(sum(k < 6, (x@(k) + $b) * (x@(k) + $b)) / " + count + " - " + mean + " * " + mean +
                      ")");
  };
  EXPECT_TRUE(simplify(spread("6.0"), Facts()).is_true());
  EXPECT_FALSE(simplify(spread("5.0"), Facts()).is_true());
}

TEST(Equality, KeepsSignsUnderRoots) {
  EXPECT_TRUE(equal("sqrt($a) * sqrt($a)", "$a"));
  EXPECT_TRUE(equal("$a * rsqrt($b)", "$a / sqrt($b)"));
  EXPECT_FALSE(equal("sqrt($a * $a)", "$a"));
  EXPECT_FALSE(equal("sqrt($a * $a * $b)", "$a * sqrt($b)"));
  EXPECT_FALSE(equal("($a ** 2) ** 1.5", "$a ** 3"));
  EXPECT_FALSE(equal("abs($a * $b)", "$a * abs($b)"));
}

TEST(Equality, ComparesSumsRowByRow) {
  const std::string stable = "max(x@(k), 0.0) + log(1 + exp(0.0 - abs(x@(k))))";
  EXPECT_TRUE(equal("sum(k < N, (" + stable + ") / $a)", "sum(k < N, log(1 + exp(x@(k)))) / $a"));
  EXPECT_FALSE(equal("sum(k < N, (" + stable + ") / $a)", "$a / sum(k < N, log(1 + exp(x@(k))))"));
  EXPECT_FALSE(equal("sum(k < N + 1, " + stable + ")", "sum(k < N, log(1 + exp(x@(k))))"));
}

TEST(Equality, CancelsTheShiftOfASoftmax) {
  const std::string plain = "exp(x@(i)) / sum(k < N, exp(x@(k)))";
  const std::string peak = "bigmax(l < N, x@(l))";
  EXPECT_TRUE(equal("exp(x@(i) - " + peak + ") / sum(k < N, exp(x@(k) - " + peak + "))", plain));
  EXPECT_FALSE(equal("exp(x@(i) - " + peak + ") / sum(k < N, exp(x@(k)))", plain));
  EXPECT_FALSE(equal("exp(x@(i) - y@(i)) / sum(k < N, exp(x@(k) - y@(k)))", plain));
}

TEST(Equality, DistributesSums) {
  const std::string mean = "(sum(l < N, x@(l)) / N)";
  const std::string variance = "sum(k < N, (x@(k) - " + mean + ") ** 2) / N";
  EXPECT_TRUE(equal(variance, "sum(k < N, x@(k) ** 2) / N - " + mean + " ** 2"));
  EXPECT_FALSE(equal("sum(k < N, x@(k) * y@(k))", "sum(k < N, x@(k)) * sum(k < N, y@(k))"));
  EXPECT_FALSE(equal("sum(k < N, sum(l < k, x@(l)))", "sum(k < N, sum(l < k, x@(k)))"));
  EXPECT_FALSE(equal("sum(k < N, x@(k)) ** 2", "N * sum(k < N, x@(k) ** 2)"));
}

TEST(Equality, MovesOnlyNonNegativeFactorsOutOfAMaximum) {
  EXPECT_TRUE(equal("bigmax(k < N, $s * x@(k) + $b)", "$s * bigmax(k < N, x@(k)) + $b", "$s > 0"));
  EXPECT_TRUE(equal("bigmin(k < N, x@(k))", "-bigmax(k < N, -x@(k))"));
  EXPECT_FALSE(equal("bigmax(k < N, $s * x@(k))", "$s * bigmax(k < N, x@(k))"));
  EXPECT_FALSE(equal("bigmax(k < N, x@(k) + y@(k))", "bigmax(k < N, x@(k)) + bigmax(k < N, y@(k))"));
}

TEST(Equality, WritesOutShortDomains) {
  EXPECT_TRUE(equal("sum(k < 3, x@(i + k))", "x@(i) + x@(i + 1) + x@(i + 2)"));
  EXPECT_FALSE(equal("sum(k < 3 | k < N, x@(k))", "x@(0) + x@(1) + x@(2)"));
  EXPECT_FALSE(equal("bigmax(k < 2 | k < N, x@(k))", "max(x@(0), ite(N > 1, x@(1), 0.0))"));
}

TEST(Equality, DropsOnlyADefaultThatNeverWins) {
  const std::string first = "bigmin(k < N | x@(k) == bigmax(l < N, x@(l)), k)";
  EXPECT_TRUE(equal("bigmin(k < N, ite(x@(k) == bigmax(l < N, x@(l)), k, N))", first));
  EXPECT_FALSE(equal("bigmin(k < N, ite(x@(k) == bigmax(l < N, x@(l)), k, 64))", first));
}

TEST(Equality, TurnsByQuarters) {
  EXPECT_TRUE(equal("sin($a + pi / 2)", "cos($a)"));
  EXPECT_TRUE(equal("cos($a - 3 * pi)", "-cos($a)"));
  EXPECT_FALSE(equal("cos($a + pi / 2)", "sin($a)"));
}

TEST(Signs, AVarianceFromMomentsIsNotNegative) {
  const auto never_negative = [](const std::string& mean) {
    const Term variance = parse_term("sum(k < N, x@(k) * x@(k)) / N - " + mean + " * " + mean);
    return always(apply(Op::NonNegative, {variance}));
  };
  EXPECT_TRUE(never_negative("(sum(k < N, x@(k)) / N)"));
  EXPECT_FALSE(never_negative("(sum(k <= N, x@(k)) / N)"));
  EXPECT_FALSE(never_negative("sum(k < N, x@(k))"));
}

TEST(Equality, SplitsCasesOnData) {
  EXPECT_TRUE(equal("ite($a > 0, $a, 0.0)", "max($a, 0.0)"));
  EXPECT_TRUE(equal("($a + abs($a)) / 2", "max($a, 0.0)"));
  EXPECT_FALSE(equal("ite($a > 0, 1.0, 0.0)", "ite($a >= 0, 1.0, 0.0)"));
  EXPECT_FALSE(equal("ite($a == 12345.5, 0.0, $a)", "$a"));
}

TEST(Equality, DoesNotCancelADivisorThatNoTermOfASumUses) {
  const std::string count = "sum(l < N, ite(x@(l) > 0, 1.0, 0.0))";
  EXPECT_FALSE(equal("sum(k < N, ite(x@(k) > 0, 1 / " + count + ", 0.0))", "1.0"));
  const std::string total = "sum(l < n, exp(x@(l)))";
  EXPECT_FALSE(equal("sum(k < n, exp(x@(k)) / " + total + ")", "1.0"));
  EXPECT_TRUE(equal("sum(k < n, exp(x@(k)) / " + total + ")", "1.0", "n >= 1"));
  EXPECT_TRUE(
      equal("sum(k < N, ite(x@(k) > 0, y@(k) / $d, 0.0))", "sum(k < N, ite(x@(k) > 0, y@(k), 0.0)) / $d", "$d != 0"));
}

TEST(Equality, DoesNotMultiplyByADivisorOfAnUntakenArm) {
  const std::string safe = "ite($d == 0, 1.0, $n / $d)";
  EXPECT_FALSE(equal("ite(" + safe + " == 0, 5.0, 7.0)", "ite($d * " + safe + " == 0, 5.0, 7.0)"));
  EXPECT_FALSE(equal("ite(ite($d == 0, -1.0, $n / abs($d)) >= 0, 5.0, 7.0)", "ite($d == 0 || $n >= 0, 5.0, 7.0)"));
  const std::string divisor = "(abs($a) + abs($b))";
  EXPECT_FALSE(equal("log(ite(" + divisor + " == 0, 5.0, $n / " + divisor + "))",
                     "ite(" + divisor + " == 0, 0.0, log($n) - log(" + divisor + "))"));
  const std::string masked = "ite($a > 0, $b + $c, 0.0)";
  EXPECT_FALSE(equal("ite($a > 1, " + masked + " / " + masked + ", 0.0)", "ite($a > 1, 1.0, ite($a > 0, 0.0, 5.0))"));
}

TEST(Signs, AVarianceOfAnyValuesIsNotNegative) {
  const auto has_sign = [](const char* squared, const char* summed, const char* count) {
    const Term mean = parse_term(summed) / parse_term(count);
    const Term difference = parse_term(squared) - parse_term(count) * mean * mean;
    return sign_of(difference, Facts().assume(parse_term("N >= 2"))).never_negative;
  };
  const char* squares = "sum(k < N, (x@(k) + y@(k)) * (x@(k) + y@(k)))";
  EXPECT_TRUE(has_sign(squares, "sum(k < N, x@(k) + y@(k))", "real(N)"));
  EXPECT_FALSE(has_sign(squares, "sum(k < N, x@(k) + y@(k))", "real(N - 1)"));
  EXPECT_FALSE(has_sign(squares, "sum(k < N, x@(k) - y@(k))", "real(N)"));
  EXPECT_FALSE(has_sign(squares, "sum(k < N + 1, x@(k) + y@(k))", "real(N + 1)"));
}

TEST(Equality, TakesTwoLoadsForOneOnlyAtOneAddress) {
  EXPECT_TRUE(equal("x@(#t@(i))", "x@(j // N)", "#t@(i) == j // N"));
  EXPECT_FALSE(equal("x@(#t@(i))", "x@(j // N)", "#t@(i) >= j // N"));
  EXPECT_FALSE(equal("x@(#t@(i))", "y@(j // N)", "#t@(i) == j // N"));
}

TEST(Equality, PicksALaneOnlyByAMaskThatIsAFactor) {
  EXPECT_EQ(simplify(parse_term("sum(k < 64, #t@(k) * ite(k == 63, 1, 0))"), Facts()), parse_term("#t@(63)"));
  EXPECT_FALSE(equal("sum(k < 64, #t@(k) * ite(k == 63, 1, 0) + #t@(k))", "#t@(63)"));
  EXPECT_FALSE(equal("sum(k < 64, #t@(k) * ite(k == 63, 1, 2))", "#t@(63)"));
}

TEST(Cancellation, NeedsAMeanThatIsFinite) {
  const Facts facts = Facts().assume(parse_term("N >= 1"));
  const Term sum = parse_term("sum(k < N, x@(k))");
  EXPECT_EQ(with_quotients_cancelled(sum / variable("N") * variable("N"), facts), sum);
  const Term over_any_count = sum / variable("c") * variable("c");
  EXPECT_EQ(with_quotients_cancelled(over_any_count, facts), over_any_count);
}

TEST(Laws, AChoiceIsDroppedOnlyIfALawMakesItsArmsAgree) {
  const Contents contents{.lemma = [](Term) { return boolean(true); }, .laws = std::make_shared<Laws>()};
  contents.laws->state({{variable("k")}, boolean(true), parse_term("#t@(k) >= 0")});
  const auto simplified = [&](const char* text) { return simplify(parse_term(text), Facts(contents)); };
  EXPECT_EQ(simplified("ite(#t@(i) >= 1, #t@(i), 0)"), parse_term("#t@(i)"));
  EXPECT_TRUE(simplified("ite(#t@(i) >= 2, #t@(i), 0)").is(Op::Ite));
  EXPECT_TRUE(simplified("ite(#t@(i) >= 1, #t@(i), 1)").is(Op::Ite));
}

TEST(SpecialValues, FollowIeee754) {
  EXPECT_TRUE(parts_of("-inf - -inf").nan.is_true());
  EXPECT_TRUE(parts_of("0.0 * inf").nan.is_true());
  EXPECT_TRUE(parts_of("log(0.0)").below.is_true());
  EXPECT_TRUE(parts_of("exp(-inf)").value.is_number(0));
  EXPECT_TRUE(parts_of("max(nan, $a)").nan.is_true());
  EXPECT_TRUE(parts_of("maxnum(nan, $a)").finite().is_true());
  EXPECT_TRUE(parts_of("nan <= nan").value.is_false());
}

TEST(SpecialValues, AMaximumIsInfiniteOnlyWhenAllIsPadding) {
  EXPECT_TRUE(always(parts_of("bigmax(k < 64, ite(k < N, x@(k), -inf))").finite()));
  EXPECT_FALSE(always(parts_of("bigmax(k < 64, ite(64 + k < N, x@(k), -inf))").finite()));
  EXPECT_FALSE(always(parts_of("bigmax(k < N, x@(k))", {.may_be_negative_infinity = {"x"}}).finite()));
}

TEST(SpecialValues, AnUntakenArmIsHarmlessButAFactorOfZeroIsNot) {
  EXPECT_TRUE(always(parts_of("ite($a > 0, log($a), 0.0)").finite()));
  EXPECT_FALSE(always(parts_of("ite($a > 0, 1.0, 0.0) * log($a)").finite()));
  EXPECT_FALSE(always(!parts_of("0.0 * undefined").undefined));
}

TEST(SpecialValues, TwoUndefinedValuesAreNotTheSameValue) {
  EXPECT_TRUE(parts_of("#undefined - #undefined").undefined.is_true());
  EXPECT_TRUE(parts_of("#undefined == #undefined").undefined.is_true());
  EXPECT_TRUE(parts_of("#undefined < 5 && #undefined >= 5").undefined.is_true());
  EXPECT_TRUE(parts_of("ite(undefined < 0, ite(undefined < 0, $a, $b), $a)").undefined.is_true());
}

}  // namespace
}  // namespace trilift::algebra
