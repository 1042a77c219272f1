#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "term/term.h"

namespace trilift::algebra {

/// A sum of rational multiples of products of rational powers of real terms, its atoms. Purely formal: what an atom
/// means is the business of `NormalForm`.
class Form {
 public:
  struct Factor {
    Factor(Term base, const Rational& exponent);
    Term atom;
    Rational power;
    /// A hash that ignores which fresh variables occur, so that renaming a bound variable keeps the order of factors.
    std::uint64_t rank;
    friend bool operator<(const Factor& a, const Factor& b);
    friend bool operator==(const Factor& a, const Factor& b) = default;
  };
  using Product = std::vector<Factor>;

  Form() = default;
  explicit Form(const Rational& coefficient, const Product& product = {}) { add(coefficient, product); }
  static Form of_atom(Term atom, const Rational& power = 1) { return Form(1, {Factor(atom, power)}); }

  [[nodiscard]] const std::map<Product, Rational>& monomials() const { return monomials_; }
  [[nodiscard]] bool is_zero() const { return monomials_.empty(); }
  [[nodiscard]] bool is_constant() const { return is_zero() || monomials_.rbegin()->first.empty(); }
  [[nodiscard]] Rational constant() const;
  /// The sign of the last monomial's coefficient, which tells a form from its negation.
  [[nodiscard]] int orientation() const { return is_zero() ? 0 : monomials_.rbegin()->second.sign(); }
  /// The positive rational that leaves coprime integer coefficients.
  [[nodiscard]] Rational content() const;
  /// Each atom at the lowest power that it has in any monomial, where that is not 0.
  [[nodiscard]] Product lowest_powers() const;
  /// The form that gives this one when it is multiplied by the divisor, if long division finds it.
  [[nodiscard]] std::optional<Form> exact_quotient(const Form& divisor) const;
  [[nodiscard]] Term term() const;

  void add(const Rational& coefficient, const Product& product);
  friend Form operator+(Form a, const Form& b);
  friend Form operator-(Form a, const Form& b) { return std::move(a) + b * Form(-1); }
  friend Form operator*(const Form& a, const Form& b);
  friend bool operator==(const Form&, const Form&) = default;

 private:
  std::map<Product, Rational> monomials_;
};

/// `ite(condition, 1, 0)`, an atom that equals its own square.
Term indicator(Term condition);
bool is_indicator(Term atom);

}  // namespace trilift::algebra
