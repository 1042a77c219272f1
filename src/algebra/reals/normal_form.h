#pragma once

#include <functional>
#include <map>
#include <optional>
#include <unordered_map>
#include <utility>

#include "algebra/integers/facts.h"
#include "algebra/reals/form.h"
#include "term/term.h"

namespace trilift::algebra {

/// Turns finite parts into `Form`s whose atoms are reads, variables, big operators, indicators, a few functions, the
/// exponentials of monomials, and *bases*: polynomials that appear under a root or in a denominator.
///
/// Every identity used holds wherever the term is defined, so equal forms mean equal values there.
class NormalForm {
 public:
  /// Says whether two atoms that differ as terms are equal under the facts.
  using Matcher = std::function<bool(Term, Term, const Facts&)>;
  explicit NormalForm(Matcher matcher = {}) : matcher_(std::move(matcher)) {}

  /// The term should have been simplified under the facts.
  Form of(Term term, const Facts& facts);
  /// An equivalent condition, with each comparison of reals in normal form.
  Term condition(Term term, const Facts& facts);
  /// The form times its denominators. If that is the zero form, so is the given one; where the denominators are not
  /// zero, the two are zero at the same points.
  Form numerator(Form form);
  /// An equal form, without the denominators that divide their numerators.
  Form cancelled(Form form);

 private:
  // normal_form.cpp
  Form compute(Term term, const Facts& facts);
  Form of_integer(Term term, const Facts& facts);
  Form of_indicator(Term condition);
  Form times(const Form& a, const Form& b);
  Form power(const Form& base, const Rational& exponent, const Facts& facts);
  /// `{common, rest}` with `form = common * rest`. Unless `any_sign`, `common` is never negative.
  std::pair<Form, Form> factor(const Form& form, bool any_sign, const Facts& facts);
  Term base(const Form& form);
  /// Whether an indicator occurs in the form or in one of its bases.
  [[nodiscard]] bool has_cases(const Form& form) const;
  Term when_zero(Term atom, const Facts& facts);
  Term test(Op op, const Form& form, const Facts& facts);
  /// The atom, or an earlier one that equals it.
  Form atom(Term term, const Facts& facts);

  // normal_functions.cpp
  /// Of a function whose row has no definition.
  Form function(Op op, const Form& argument, const Facts& facts);
  Form exponential(const Form& argument, const Facts& facts);
  /// An equal form in which no numerator has the last term of a positive denominator with two: `e / (1 + e)` becomes
  /// `1 - 1 / (1 + e)`. So a `tanh` in an exponent has one form, however it is spelt.
  Form with_proper_fractions(Form form);
  Form logarithm(const Form& argument, const Facts& facts);
  /// For a difference of two positive products with exponentials, that of their logarithms, which has the same sign.
  /// So a test on a softmax's probabilities is one on its scores.
  std::optional<Form> in_logarithms(const Form& difference, const Facts& facts);
  Form larger(const Form& a, const Form& b, const Facts& facts);

  // normal_sums.cpp
  Form sum(const Binder& binder, const Facts& facts, int passes);
  /// The factors, taken out of a sum. They count as 0 where a divisor is zero, since the sum then has no term for them.
  Form outside_of_sum(const Form::Product& steady, const Facts& facts);
  Form sum_of_product(Binder binder, const Form::Product& product, const Facts& facts, int passes);
  Form extremum(Term term, const Facts& facts);

  Matcher matcher_;
  std::unordered_map<Term, Form> bases_;
  Terms atoms_;
  std::map<std::pair<std::uint32_t, const void*>, Form> done_;
};

/// A positive rational as powers of primes. A cofactor with no small divisor counts as a prime.
std::vector<std::pair<Rational, Rational>> prime_powers(const Rational& value);

}  // namespace trilift::algebra
