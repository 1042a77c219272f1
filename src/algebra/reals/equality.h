#pragma once

#include <map>
#include <optional>
#include <tuple>

#include "algebra/integers/facts.h"
#include "algebra/reals/normal_form.h"
#include "term/term.h"

namespace trilift::algebra {

/// Compares finite parts: by normal form, then by cases, by cutting and joining sums, and last by the solver.
/// False always means "not shown".
class Comparer {
 public:
  Comparer();
  Comparer(const Comparer&) = delete;
  Comparer& operator=(const Comparer&) = delete;

  /// Whether they are equal wherever the facts hold and both are defined.
  bool equal(Term a, Term b, const Facts& facts);
  /// The condition in a form that is shared by all conditions that this comparer sees to be the same.
  Term canonical(Term condition, const Facts& facts);
  /// The finite part, multiplied out.
  Term expanded(Term value, const Facts& facts);
  /// Likewise, in each case of its conditions on integers.
  Term expanded_by_cases(Term value, const Facts& facts);
  /// The facts of the last case in which two terms could not be shown equal.
  [[nodiscard]] const Terms& open_case() const { return open_case_; }

 private:
  bool is_zero(Term difference, const Facts& facts, int depth);
  bool in_both_cases(Term difference, Term condition, const Facts& facts, int depth);
  bool same_atom(Term a, Term b, const Facts& facts);
  bool same_big_operator(Term a, Term b, const Facts& facts);
  bool same_summand(const Binder& a, const Binder& b, const Facts& facts);
  Term with_equation(Term difference, Term condition, const Facts& facts);
  std::optional<Term> recut(Term difference, const Facts& facts);

  std::optional<Term> in_terms_of(Term whole, Term part, const Facts& facts);
  bool cancels_inside_sums(const Form& difference, const Facts& facts, int depth);

  NormalForm forms_;
  std::map<std::tuple<std::uint32_t, std::uint32_t, const void*>, bool> matches_;
  Terms open_case_;
  int cases_ = 0;
  int matching_ = 0;
};

/// Whether two terms are shown to be equal wherever all of their inputs and steps are finite, and `assumed` holds.
/// Sizes are any integers unless `assumed` says otherwise. False means "not shown".
bool equal_where_defined(Term a, Term b, const Terms& assumed = {});

}  // namespace trilift::algebra
