// The simplifier's rules, and what the prover makes of each function's row.

#include "algebra/rules.h"

#include <gtest/gtest.h>

#include "algebra/prove.h"
#include "algebra/reals/equality.h"
#include "algebra/reals/signs.h"
#include "algebra/reals/special_values.h"
#include "random_terms.h"
#include "term/function_rows.h"

namespace trilift::algebra {
namespace {

using testing::agree;
using testing::change;
using testing::expect_everywhere;
using testing::RandomPoint;
using testing::RandomTerms;

/// Simplifies, expecting the same values, and says whether the rule was used.
bool uses(Rule rule, Term term, Reals reals) {
  const std::uint64_t before = uses_of(rule);
  const Term result = simplify(term, Facts().assume(RandomTerms::premise()), reals);
  expect_everywhere(change(term, result), [&](RandomPoint& at) { return agree(at(term), at(result)); });
  return uses_of(rule) > before;
}

TEST(Rules, EachAppliesToItsExampleAndNotToItsNearMiss) {
  for (const RuleInfo& row : rules()) {
    SCOPED_TRACE(std::string(row.name));
    const Term before = parse_term(row.before);
    const Term after = parse_term(row.after);
    expect_everywhere(change(before, after), [&](RandomPoint& at) { return agree(at(before), at(after)); });
    EXPECT_TRUE(uses(row.rule, before, row.reals));
    EXPECT_FALSE(uses(row.rule, parse_term(row.near_miss), Reals::Extended));
  }
}

TEST(Functions, EachSplitsAsItEvaluates) {
  // The cells are often 0 or 1 in size, so these are at times NaN, either infinity, or on the edge of a domain.
  for (const char* argument : {"x@(i)", "x@(i) / y@(j)", "log(x@(j))"}) {
    for (const RealFunction& row : kFunctions) {
      const Term term = apply(row.op, {parse_term(argument)});
      const Parts parts = split(term, Facts());
      const Term whole = ite(parts.nan, not_a_number(),
                             ite(parts.above, infinity(), ite(parts.below, negative_infinity(), parts.value)));
      const Sign sign = sign_of(parts.value, Facts());
      expect_everywhere(to_string(term), [&](RandomPoint& at) {
        if (at(parts.undefined) != 0) return row.beyond == Beyond::NotModelled;
        const double value = at(term);
        const bool has_its_sign = (!sign.never_negative || value >= 0) && (!sign.never_positive || value <= 0) &&
                                  (at(sign.nonzero_if) == 0 || value != 0);
        return agree(value, at(whole)) && (!std::isfinite(value) || has_its_sign);
      });
    }
  }
}

TEST(Functions, OnlyAParityIsProvedOfEach) {
  const Term a = parse_term("$a");
  for (const RealFunction& row : kFunctions) {
    // Elsewhere one side or the other has no value, and equal forms promise nothing.
    if (entry_term(row.domain.lower.value) != -entry_term(row.domain.upper.value)) continue;
    const Term here = apply(row.op, {a});
    const Term opposite = apply(row.op, {-a});
    EXPECT_EQ(equal_where_defined(opposite, here, {}), row.parity == Parity::Even) << row.name;
    EXPECT_EQ(equal_where_defined(opposite, -here, {}), row.parity == Parity::Odd) << row.name;
  }
}

TEST(Functions, TheSolverKnowsEachRangeAndNoMore) {
  const Term a = parse_term("$a");
  for (const RealFunction& row : kFunctions) {
    const Term value = apply(row.op, {a});
    const Facts facts = Facts().assume(lies_in(row.domain, a));
    EXPECT_TRUE(prove(lies_in(row.range, value), facts)) << row.name;
    // Its value at 1/2 is between these.
    const Term near = real(Rational::exactly(row.evaluate(0.5)));
    const Term margin = real(Rational(1, 100));
    EXPECT_FALSE(holds_quickly(apply(Op::NonNegative, {value - near - margin}), facts)) << row.name;
    EXPECT_FALSE(holds_quickly(apply(Op::NonNegative, {near - margin - value}), facts)) << row.name;
  }
}

}  // namespace
}  // namespace trilift::algebra
