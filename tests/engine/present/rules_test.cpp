#include "present/rules.h"

#include <gtest/gtest.h>

#include <cmath>
#include <map>
#include <random>
#include <set>

#include "present/pattern.h"
#include "term/evaluate.h"
#include "term/parse.h"
#include "term/traverse.h"

namespace trilift::present {
namespace {

const std::vector<double> kValues{0, 1, -1, 2, 0.37, -0.81, 1.93, -2.6, HUGE_VAL, -HUGE_VAL, NAN};

bool has_traits(double value, Traits traits) {
  const auto wants = [&](Traits trait) { return (traits & trait) == trait; };
  return !(wants(kOrdered) && std::isnan(value)) && !(wants(kFinite) && std::isinf(value)) &&
         !(wants(kNonNegative) && value < 0) && !(wants(kNonZero) && value == 0);
}

/// Quotients by zero become NaN, which is how the rules and the analysis read them.
Term strict(Term term) {
  return transform(term, [](Term part) {
    if (part.is(Op::Rsqrt)) return ite(eq(part[0], 0), not_a_number(), part);
    return part.is(Op::Div) ? ite(eq(part[1], 0), not_a_number(), part) : part;
  });
}

/// Whether the sides agree on many combinations of ordinary and special values that meet the requirements.
bool holds(const Rule& rule) {
  std::map<std::string, Traits> required;
  for (const Requirement& requirement : {rule.first, rule.second}) {
    for (const std::string& name : variables_of(requirement)) required[name] |= requirement.traits;
  }
  const Term left = strict(parse_term(rule.left));
  const Term right = strict(parse_term(rule.right));
  std::mt19937 random(1);
  const auto draw = [&](const std::string& name) {
    for (;;) {
      const double value = kValues[random() % kValues.size()];
      if (has_traits(value, required[name])) return value;
    }
  };
  for (int trial = 0; trial < (left.variables().size() < 2 ? 150 : 3000); ++trial) {
    const std::vector<double> f{draw("f"), draw("f"), draw("f")};
    Evaluator evaluate([&](Term, std::span<const std::int64_t> index) { return Number{f.at(index[0])}; });
    for (const Term variable : left.variables()) {
      const std::int64_t least = required[variable.name()] == 0 ? 0 : 1;
      evaluate.bind(variable, Number{draw(variable.name()), least + static_cast<std::int64_t>(random() % 3)});
    }
    const double a = evaluate(left).real;
    const double b = evaluate(right).real;
    const bool close = std::isfinite(a) && std::abs(a - b) <= 1e-9 * (1 + std::abs(a));
    if (a != b && !close && !(std::isnan(a) && std::isnan(b))) return false;
  }
  return true;
}

TEST(Rules, EachHoldsAndHasItsOwnName) {
  std::set<std::string_view> names;
  for (const Rule& rule : rules()) {
    EXPECT_TRUE(holds(rule)) << rule.name;
    EXPECT_TRUE(names.insert(rule.name).second) << rule.name;
    EXPECT_NO_THROW(Pattern{rule}) << rule.name;
  }
}

TEST(Rules, FalseOnesAreCaught) {
  const std::vector<Rule> false_rules{
      {"wrong-operator", "exp(?a + ?b)", "exp(?a) + exp(?b)", {"?a ?b", kFinite}},
      {"wrong-sign", "1 - 2 * sigmoid(?a)", "tanh(0.5 * ?a)"},
      {"close-constant", "exp2(?a)", "exp(0.693147 * ?a)"},
      {"false-at-zero", "?a / ?a", "1.0", {"?a", kFinite}},
      {"false-at-infinity", "?a - ?a", "0.0", {"?a", kOrdered}},
      {"false-at-nan", "ite(?a > ?b, ?a, ?b)", "max(?a, ?b)"},
      {"false-when-negative", "sqrt(?a ** 2)", "?a", {"?a", kFinite}},
      {"false-for-negative-factors",
       "bigmax(k < n, ?c * f[k])",
       "?c * bigmax(k < n, f[k])",
       {"?c", kFinite | kNonZero}},
      {"false-when-empty", "bigmaxnum(k < n, f[k])", "bigmax(k < n, f[k])", {"f", kOrdered}},
      {"false-for-several", "sum(k < n, f[k] + ?c)", "sum(k < n, f[k]) + ?c", {"?c f", kFinite}, {"n", kPositive}},
  };
  for (const Rule& rule : false_rules) EXPECT_FALSE(holds(rule)) << rule.name;
}

TEST(Rules, TheAnalysisClaimsOnlyWhatHolds) {
  const auto known = [](double value, Traits mask) {
    Properties properties;
    for (const Traits trait : {kOrdered, kFinite, kNonNegative, kNonZero}) {
      if (has_traits(value, trait) && (mask & trait) == trait) properties.traits |= trait;
    }
    if (std::isfinite(value)) properties.constant = real(Rational::exactly(value));
    return properties;
  };
  for (const OpInfo& row : kOperators) {
    const Op op = row.op;
    if (!is_real_operator(op)) continue;
    for (const double a : kValues) {
      for (const double b : kValues) {
        const bool by_zero = (op == Op::Div && b == 0) || (op == Op::Rsqrt && a == 0);
        const double result = by_zero ? NAN : apply_real(op, a, b);
        for (int masks = 0; masks < 256; ++masks) {
          const std::array operands{known(a, masks % 16), known(b, masks / 16)};
          const Traits traits = traits_of(op, {operands.data(), static_cast<std::size_t>(info(op).arity)}, false);
          ASSERT_TRUE(has_traits(result, traits)) << info(op).name << " of " << a << " and " << b;
        }
      }
    }
  }
}

}  // namespace
}  // namespace trilift::present
