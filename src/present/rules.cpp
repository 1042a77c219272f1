#include "present/rules.h"

namespace trilift::present {
namespace {

Requirement ordered(std::string_view variables) { return {variables, kOrdered}; }
Requirement finite(std::string_view variables) { return {variables, kFinite}; }
Requirement nonnegative(std::string_view variables) { return {variables, kNonNegative}; }
Requirement nonzero(std::string_view variables) { return {variables, kFinite | kNonZero}; }
Requirement positive(std::string_view variables) { return {variables, kFinite | kPositive}; }
Requirement constant(std::string_view variables) { return {variables, kFinite | kNonZero, Constancy::Constant}; }
Requirement irrational(std::string_view variables) { return {variables, kFinite | kNonZero, Constancy::Irrational}; }
Requirement varying(std::string_view variables) { return {variables, 0, Constancy::Varying}; }

// clang-format off

/// Constants only move outward. With free association they would multiply without end.
std::vector<Rule> regroupings() {
  return {
    {"commute-sum",             "?a + ?b",                   "?b + ?a"},
    {"commute-product",         "?a * ?b",                   "?b * ?a"},
    {"associate-sum",           "(?a + ?b) + ?c",            "?a + (?b + ?c)",             varying("?a")},
    {"associate-product",       "(?a * ?b) * ?c",            "?a * (?b * ?c)",             varying("?a ?b ?c")},
    {"collect-subtrahends",     "(?a - ?b) - ?c",            "?a - (?b + ?c)"},
    {"multiply-quotient",       "?a * (?b / ?c)",            "(?a * ?b) / ?c",             varying("?a ?c")},
    {"divide-twice",            "(?a / ?b) / ?c",            "?a / (?b * ?c)",             varying("?b ?c")},
    {"divide-by-quotient",      "?a / (?b / ?c)",            "(?a * ?c) / ?b",             nonzero("?c")},
    {"multiply-constants",      "?c * (?d * ?a)",            "(?c * ?d) * ?a",             constant("?c ?d")},
    {"divide-by-constant",      "?a / ?c",                   "(1 / ?c) * ?a",              constant("?c")},
    {"constant-from-product",   "(?c * ?a) * ?b",            "?c * (?a * ?b)",             constant("?c"), varying("?b")},
    {"constant-from-dividend",  "(?c * ?a) / ?b",            "?c * (?a / ?b)",             constant("?c"), varying("?b")},
    {"constant-from-divisor",   "?a / (?c * ?b)",            "(1 / ?c) * (?a / ?b)",       constant("?c")},
    {"add-constants",           "?c + (?a - ?d)",            "(?c - ?d) + ?a",             constant("?c ?d")},
    {"add-to-minuend",          "?c + (?d - ?a)",            "(?c + ?d) - ?a",             constant("?c ?d")},
    {"subtract-constants",      "(?c + ?a) - ?d",            "(?c - ?d) + ?a",             constant("?c ?d")},
    {"subtract-from-constant",  "?c - (?d - ?a)",            "(?c - ?d) + ?a",             constant("?c ?d")},
    {"negate-difference",       "-(?a - ?b)",                "?b - ?a"},
    {"square",                  "?a * ?a",                   "?a ** 2"},
    {"square-reciprocal",       "(1 / ?a) ** 2",             "1 / ?a ** 2"},
    {"raise-power",             "?a * ?a ** 2",              "?a ** 3"},
  };
}

std::vector<Rule> identities() {
  return {
    // Arithmetic.
    {"multiply-by-zero",        "0 * ?a",                    "0.0",                        finite("?a")},
    {"subtract-itself",         "?a - ?a",                   "0.0",                        finite("?a")},
    {"divide-itself",           "?a / ?a",                   "1.0",                        nonzero("?a")},
    {"cancel-summand",          "(?a + ?b) - ?b",            "?a",                         finite("?b")},
    {"cancel-subtrahend",       "(?a - ?b) + ?b",            "?a",                         finite("?b")},
    {"cancel-minuend",          "?b - (?b - ?a)",            "?a",                         finite("?b")},
    {"cancel-shift",            "(?a - ?c) - (?b - ?c)",     "?a - ?b",                    finite("?c")},
    {"cancel-factor",           "(?a * ?b) / ?b",            "?a",                         nonzero("?b")},
    {"cancel-common-factor",    "(?a * ?c) / (?b * ?c)",     "?a / ?b",                    nonzero("?c")},
    {"cancel-divisor",          "(?a / ?c) / (?b / ?c)",     "?a / ?b",                    nonzero("?c")},
    {"double",                  "?a + ?a",                   "2 * ?a"},
    {"factor-sum",              "?c * ?a + ?c * ?b",         "?c * (?a + ?b)",             finite("?c")},
    {"factor-difference",       "?c * ?a - ?c * ?b",         "?c * (?a - ?b)",             finite("?c")},
    {"factor-itself",           "?c + ?c * ?a",              "?c * (1 + ?a)",              finite("?c")},
    {"expand-polynomial",       "?a * (1 + ?c * ?a ** 2)",   "?a + ?c * ?a ** 3",          finite("?a")},

    // Irrational constants meet their reciprocals, or come to stand alone.
    {"scale-sum",               "?c * (?a + ?b)",            "?c * ?a + ?c * ?b",          irrational("?c")},
    {"scale-difference",        "?c * (?a - ?b)",            "?c * ?a - ?c * ?b",          irrational("?c")},
    {"common-constant",         "?c * ?a + ?d * ?b",         "?c * (?a + (?d / ?c) * ?b)", irrational("?c ?d")},
    {"leading-constant",        "?c + ?d * ?b",              "?c * (1 + (?d / ?c) * ?b)",  irrational("?c ?d")},
    {"exp2-is-exp",             "exp2(?a)",                  "exp(log(2) * ?a)"},
    {"log2-is-log",             "log2(?a)",                  "(1 / log(2)) * log(?a)"},

    // Exponentials, logarithms and roots.
    {"exp-of-difference",       "exp(?a - ?b)",              "exp(?a) / exp(?b)",          finite("?b")},
    {"exp-of-scaled-shift",     "exp(?c * (?a - ?b))",       "exp(?c * ?a - ?c * ?b)",     finite("?c")},
    {"exp-of-divided-shift",    "exp((?a - ?b) / ?c)",       "exp(?a / ?c - ?b / ?c)",     nonzero("?c")},
    {"product-of-exps",         "exp(?a) * exp(?b)",         "exp(?a + ?b)"},
    {"quotient-of-exps",        "exp(?a) / exp(?b)",         "exp(?a - ?b)",               finite("?b")},
    {"reciprocal-of-exp",       "1 / exp(?a)",               "exp(-?a)",                   finite("?a")},
    {"log-of-exp",              "log(exp(?a))",              "?a"},
    {"exp-of-log",              "exp(log(?a))",              "?a",                         nonnegative("?a")},
    {"log-of-quotient",         "log(?a / ?b)",              "log(?a) - log(?b)",          positive("?b")},
    {"log-of-product",          "log(?a * ?b)",              "log(?a) + log(?b)",          positive("?a")},
    {"rsqrt-is-reciprocal",     "rsqrt(?a)",                 "1 / sqrt(?a)"},
    {"square-of-root",          "sqrt(?a) ** 2",             "?a",                         nonnegative("?a")},
    {"root-of-square",          "sqrt(?a ** 2)",             "abs(?a)"},
    {"half-power",              "?a ** 0.5",                 "sqrt(?a)",                   nonnegative("?a")},
    {"square-of-abs",           "abs(?a) ** 2",              "?a ** 2"},
    {"pythagoras",              "sin(?a)**2 + cos(?a)**2",   "1.0",                        finite("?a")},

    // The logistic function and tanh.
    {"sigmoid",                 "?b / (1 + exp(?a))",        "?b * sigmoid(-?a)"},
    {"sigmoid-of-odds",         "exp(?a) / (1 + exp(?a))",   "sigmoid(?a)",                finite("?a")},
    {"sigmoid-complement",      "1 - sigmoid(-?a)",          "sigmoid(?a)"},
    {"tanh-of-sigmoid",         "2 * sigmoid(?a) - 1",       "tanh(0.5 * ?a)"},
    {"tanh-of-complement",      "1 - 2 * sigmoid(?a)",       "tanh(-0.5 * ?a)"},
    {"tanh-of-growth",          "(exp(?a)-1) / (exp(?a)+1)", "tanh(0.5 * ?a)",             finite("?a")},
    {"tanh-of-decay",           "(1-exp(?a)) / (1+exp(?a))", "tanh(-0.5 * ?a)",            finite("?a")},
    {"tanh-of-exps",            "(exp(?a) - exp(-?a)) / (exp(?a) + exp(-?a))", "tanh(?a)", finite("?a")},
    {"tanh-is-odd",             "tanh(-?a)",                 "-tanh(?a)"},
    {"sigmoid-as-tanh",         "sigmoid(?c * ?a)",          "0.5 * (1 + tanh((0.5*?c) * ?a))", irrational("?c")},

    // Choices.
    {"max-without-nan",         "maxnum(?a, ?b)",            "max(?a, ?b)",                ordered("?a ?b")},
    {"min-without-nan",         "minnum(?a, ?b)",            "min(?a, ?b)",                ordered("?a ?b")},
    {"commute-max",             "max(?a, ?b)",               "max(?b, ?a)"},
    {"already-nonnegative",     "max(?a, 0)",                "?a",                         nonnegative("?a")},
    {"choose-larger",           "ite(?a > ?b, ?a, ?b)",      "max(?a, ?b)",                ordered("?a ?b")},
    {"choose-larger-or-equal",  "ite(?a >= ?b, ?a, ?b)",     "max(?a, ?b)",                ordered("?a ?b")},
    {"choose-smaller",          "ite(?a < ?b, ?a, ?b)",      "min(?a, ?b)",                ordered("?a ?b")},
    {"choose-smaller-or-equal", "ite(?a <= ?b, ?a, ?b)",     "min(?a, ?b)",                ordered("?a ?b")},
    {"abs-if-negative",         "ite(?a < 0, -?a, ?a)",      "abs(?a)"},
    {"abs-if-positive",         "ite(?a > 0, ?a, -?a)",      "abs(?a)"},
    {"abs-if-nonnegative",      "ite(?a >= 0, ?a, -?a)",     "abs(?a)"},
    {"abs-as-max",              "max(?a, -?a)",              "abs(?a)"},
    {"square-if-positive",      "ite(?a > 0, ?a ** 2, 0)",   "max(?a, 0) ** 2",            ordered("?a")},
    {"square-if-nonnegative",   "ite(?a >= 0, ?a ** 2, 0)",  "max(?a, 0) ** 2",            ordered("?a")},
    {"times-positive-part",     "?a * max(?a, 0)",           "max(?a, 0) ** 2",            finite("?a")},

    // Masks move outward, until they can join the guard of a big operator.
    {"mask-product",            "ite(p > 0, ?a, 0) * ?b",    "ite(p > 0, ?a * ?b, 0)",     finite("?b")},
    {"mask-quotient",           "ite(p > 0, ?a, 0) / ?b",    "ite(p > 0, ?a / ?b, 0)",     nonzero("?b")},
    {"mask-by-adding",          "ite(p > 0, ?a, -inf) + ?b", "ite(p > 0, ?a + ?b, -inf)",  finite("?b")},
    {"mask-shift",              "ite(p > 0, ?a, -inf) - ?b", "ite(p > 0, ?a - ?b, -inf)",  finite("?b")},
    {"mask-scale",              "ite(p > 0, ?a, -inf) * ?b", "ite(p > 0, ?a * ?b, -inf)",  positive("?b")},
    {"mask-exp",                "exp(ite(p > 0, ?a, -inf))", "ite(p > 0, exp(?a), 0)"},

    // Big operators.
    {"factor-out-of-sum",       "sum(k < n, ?c * f[k])",     "?c * sum(k < n, f[k])",      finite("?c")},
    {"divisor-out-of-sum",      "sum(k < n, f[k] / ?c)",     "sum(k < n, f[k]) / ?c",      nonzero("?c")},
    {"factor-out-of-max",       "bigmax(k < n, ?c * f[k])",  "?c * bigmax(k < n, f[k])",   positive("?c")},
    {"shift-out-of-max",        "bigmax(k < n, f[k] + ?c)",  "bigmax(k < n, f[k]) + ?c",   finite("?c")},
    {"min-as-max",              "-bigmax(k < n, -f[k])",     "bigmin(k < n, f[k])"},
    {"bigmax-without-nan",      "bigmaxnum(k < n, f[k])",    "bigmax(k < n, f[k])",        ordered("f"), positive("n")},
    {"bigmin-without-nan",      "bigminnum(k < n, f[k])",    "bigmin(k < n, f[k])",        ordered("f"), positive("n")},
  };
}

// clang-format on

}  // namespace

const std::vector<Rule>& rules() {
  static const std::vector<Rule> table = [] {
    std::vector<Rule> all = identities();
    for (Rule rule : regroupings()) {
      rule.routine = true;
      all.push_back(rule);
    }
    return all;
  }();
  return table;
}

}  // namespace trilift::present
