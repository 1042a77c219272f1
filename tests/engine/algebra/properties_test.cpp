// Each transformation keeps the values of random terms, as the evaluator gives them. The evaluator shares no reasoning
// with this layer.

#include <gtest/gtest.h>

#include "algebra/integers/reindex.h"
#include "algebra/prove.h"
#include "algebra/reals/equality.h"
#include "algebra/reals/signs.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "random_terms.h"

namespace trilift::algebra {
namespace {

using testing::agree;
using testing::change;
using testing::expect_everywhere;
using testing::for_seeds;
using testing::RandomPoint;
using testing::RandomTerms;
using Values = RandomTerms::Values;

Facts premises() { return Facts().assume(RandomTerms::premise()); }

bool expect_same(Term before, Term after) {
  expect_everywhere(change(before, after), [&](RandomPoint& at) { return agree(at(before), at(after)); });
  return before != after;
}

/// A normal form multiplies an untaken arm by zero. Here each step in such an arm gives some number, and never NaN.
Term total(Term form) {
  return transform(form, [](Term part) {
    if (part.sort() != Sort::Real || part.args().empty()) return part;
    const Term some = real(Rational(7, 3));
    if (part.is(Op::Div)) return ite(eq(part[1], 0), part[0] * some, part);
    if (part.is(Op::BigMax)) return ite(eq(part, negative_infinity()), real(-1'000'000), part);
    const bool is_partial = part.is(Op::Pow) || part.is(Op::Log) || part.is(Op::Sqrt);
    return is_partial ? ite(apply(Op::Abs, {part}) < infinity(), part, some) : part;
  });
}

bool expect_same_where_finite(Term finite, Term before, Term after) {
  // In a form, an infinity is a formal quantity that cancels, which the evaluator cannot follow.
  if (after.contains(Op::Infinity) || after.contains(Op::NegativeInfinity)) return false;
  const Term evaluable = total(after);
  expect_everywhere(change(before, after),
                    [&](RandomPoint& at) { return at(finite) == 0 || agree(at(before), at(evaluable)); });
  return before != after;
}

TEST(Properties, SimplifyingKeepsIndices) {
  for_seeds(600, 0.3, [](unsigned seed) {
    RandomTerms random(seed, Values::Finite);
    const Term term = seed % 2 == 0 ? random.index(3) : random.comparison(2);
    return expect_same(term, simplify(term, premises()));
  });
}

TEST(Properties, SimplifyingKeepsRealsAndSpecialValues) {
  for_seeds(200, 0.3, [](unsigned seed) {
    const Term term = RandomTerms(seed, Values::Special).value(2);
    return expect_same(term, simplify(term, premises()));
  });
}

TEST(Properties, ReindexingKeepsSums) {
  for_seeds(150, 0.3, [](unsigned seed) {
    RandomTerms random(seed, Values::Finite);
    const Binder binder = random.binder(1 + random.below(3), [&] { return load("x", Sort::Real, random.index(2)); });
    const Domain domain = reindex({binder.variables, binder.guard, {binder.body}, {binder.body}}, premises());
    const auto total = [&](Term body) { return big(Op::Sum, {domain.variables, domain.guard, body}); };
    expect_same(big(Op::Sum, binder), total(domain.subjects[0]));
    expect_same(big(Op::Sum, binder), total(domain.passengers[0]));
    return !domain.steps.empty();
  });
}

TEST(Properties, EliminatingQuantifiersKeepsConditions) {
  for_seeds(150, 0.5, [](unsigned seed) {
    RandomTerms random(seed, Values::Finite);
    const Term term = big(Op::Exists, random.binder(1 + random.below(2), [&] { return random.comparison(1); }));
    return expect_same(term, simplify(term, premises()));
  });
}

TEST(Properties, EvidentInequalitiesHold) {
  for_seeds(1500, 0.1, [](unsigned seed) {
    RandomTerms random(seed, Values::Finite);
    const Term assumed = random.comparison(1);
    const Term claim = random.comparison(2);
    if (claim.is_true() || !premises().assume(assumed).evident(claim)) return false;
    expect_everywhere(change(assumed, claim), [&](RandomPoint& at) { return at(implies(assumed, claim)) != 0; });
    return true;
  });
}

TEST(Properties, SplittingKeepsSpecialValues) {
  for_seeds(200, 0.25, [](unsigned seed) {
    const Term term = RandomTerms(seed, Values::Special).value(2);
    const Parts parts = split(term, premises());
    const Term finite_or_infinite = ite(parts.above, infinity(), ite(parts.below, negative_infinity(), parts.value));
    expect_same(term, ite(parts.undefined, term, ite(parts.nan, not_a_number(), finite_or_infinite)));
    return !parts.finite().is_true();
  });
}

TEST(Properties, TheProverAndTheEvaluatorExcuseTheSameCells) {
  for_seeds(300, 0.15, [](unsigned seed) {
    RandomTerms random(seed, Values::Special);
    const Term dividend = random.value(0);
    const Term quotient = dividend / load("y", Sort::Real, random.index(0));
    const Term term = transform(random.value(2),
                                [&](Term part) { return part.is(Op::Load) && part.name() == "x" ? quotient : part; });
    const Parts parts = split(term, premises());
    expect_everywhere(to_string(term), [&](RandomPoint& at) {
      return at(parts.undefined) != 0 || at.excuses(term) == (at(parts.nan || parts.pole) != 0);
    });
    return !parts.pole.is_false();
  });
}

TEST(Properties, SignsHold) {
  for_seeds(200, 0.1, [](unsigned seed) {
    const Parts parts = split(RandomTerms(seed, Values::Finite).value(2), premises());
    const Sign sign = sign_of(parts.value, premises());
    expect_everywhere(to_string(parts.value), [&](RandomPoint& at) {
      const double value = at(parts.value);
      return at(parts.finite()) == 0 || ((!sign.never_negative || value >= 0) && (!sign.never_positive || value <= 0) &&
                                         (at(sign.nonzero_if) == 0 || value != 0));
    });
    return sign.never_negative || sign.never_positive;
  });
}

TEST(Properties, TheNormalFormKeepsFiniteParts) {
  for_seeds(200, 0.5, [](unsigned seed) {
    const Parts parts = split(RandomTerms(seed, Values::Special).value(2 + static_cast<int>(seed % 4 / 3)), premises());
    return expect_same_where_finite(parts.finite(), parts.value, Comparer().expanded(parts.value, premises()));
  });
}

TEST(Properties, CanonicalConditionsAreEquivalent) {
  for_seeds(200, 0.5, [](unsigned seed) {
    RandomTerms random(seed, Values::Finite);
    const Parts parts = split(random.value(2), premises());
    const Term test = apply(seed % 2 == 0 ? Op::Zero : Op::NonNegative, {parts.value});
    return expect_same_where_finite(parts.finite(), test, Comparer().canonical(test, premises()));
  });
}

TEST(Properties, ProvedConditionsOnRealsHold) {
  for_seeds(100, 0.03, [](unsigned seed) {
    const Term term = RandomTerms(seed, Values::Special).condition(2);
    const Term claim = split(term, premises()).value;
    if (!holds_quickly(claim, premises())) return false;
    expect_everywhere(to_string(term), [&](RandomPoint& at) { return at(term) != 0; });
    return true;
  });
}

/// The term with one of its subterms replaced, which may or may not change its value.
Term mutated(Term term, RandomTerms& random) {
  Terms parts;
  visit(term, [&parts](Term part) {
    if (part.sort() != Sort::Bool) parts.push_back(part);
    return true;
  });
  const Term part = parts[random.below(static_cast<int>(parts.size()))];
  if (part.sort() == Sort::Int) return replace(term, part, part + (random.below(2) == 0 ? 1 : -1));
  const bool has_operand = !part.args().empty() && !is_big(part.op()) && part.args().back().sort() == Sort::Real;
  return replace(term, part, has_operand ? part.args().back() : real(random.below(2)));
}

TEST(Properties, TermsShownEqualAgree) {
  for_seeds(100, 0.1, [](unsigned seed) {
    RandomTerms random(seed, Values::Finite);
    const Term term = random.value(2);
    const Parts a = split(term, premises());
    const Parts b = split(mutated(term, random), premises());
    const Term finite = a.finite() && b.finite();
    if (!Comparer().equal(a.value, b.value, premises().assume(finite))) return false;
    expect_everywhere(change(a.value, b.value),
                      [&](RandomPoint& at) { return at(finite) == 0 || agree(at(a.value), at(b.value)); });
    return true;
  });
}

}  // namespace
}  // namespace trilift::algebra
