#pragma once

#include <map>
#include <optional>

#include "term/term.h"

namespace trilift::present {

/// A rational times powers of positive irrationals, such as `2 * sqrt(2/pi) / log(2)`. Multiplying these exactly is
/// what makes a kernel's log2(e) meet the log(2) of its `exp2`.
class Constant {
 public:
  explicit Constant(const Rational& coefficient = 1) : coefficient_(coefficient) {}
  /// None for a term that is not of this form.
  static std::optional<Constant> of(Term term);

  [[nodiscard]] const Rational& coefficient() const { return coefficient_; }
  [[nodiscard]] bool is_rational() const { return powers_.empty(); }
  /// The irrational factors above, or below, the line of a fraction.
  [[nodiscard]] Terms factors(bool above) const;
  /// The same for equal constants.
  [[nodiscard]] Term term() const;

  [[nodiscard]] Constant times(const Constant& other) const;
  /// It must not be zero.
  [[nodiscard]] Constant reciprocal() const;

 private:
  static std::optional<Constant> compute(Term term);
  static std::optional<Constant> function_of(Op op, const Constant& argument);
  void reduce();

  Rational coefficient_;
  std::map<Term, int, TermOrder> powers_;
};

}  // namespace trilift::present
