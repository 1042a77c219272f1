#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "term/term.h"

namespace trilift {

/// A polynomial whose atoms are integer terms other than numbers and polynomials.
class Polynomial {
 public:
  struct Monomial {
    Rational coefficient;
    Terms atoms;  ///< By decreasing id, with repeats.
    friend bool operator==(const Monomial&, const Monomial&) = default;
  };

  Polynomial() = default;
  explicit Polynomial(const Rational& constant);
  explicit Polynomial(std::vector<Monomial> monomials);

  /// None is zero. In decreasing lexicographic order, so a constant comes last.
  [[nodiscard]] const std::vector<Monomial>& monomials() const { return monomials_; }
  [[nodiscard]] bool is_zero() const { return monomials_.empty(); }
  [[nodiscard]] bool is_constant() const { return is_zero() || monomials_[0].atoms.empty(); }
  /// The monomial without atoms.
  [[nodiscard]] Rational constant() const;
  /// By decreasing id.
  [[nodiscard]] Terms atoms() const;
  [[nodiscard]] int degree_in(Term atom) const;
  /// The greatest common divisor of the coefficients of the monomials that have atoms.
  [[nodiscard]] Rational content() const;
  /// `{c, r}` such that this is `c * atom + r`, with no `atom` in `r`.
  [[nodiscard]] std::pair<Polynomial, Polynomial> separate(Term atom) const;
  /// `{q, r}` with integer coefficients such that this is `q * divisor + r`, and the divisor's leading monomial
  /// divides no monomial of `r`.
  [[nodiscard]] std::pair<Polynomial, Polynomial> divide(const Polynomial& divisor) const;
  /// The coefficients must be integers.
  [[nodiscard]] Term term() const;

  friend Polynomial operator+(const Polynomial& a, const Polynomial& b);
  friend Polynomial operator-(const Polynomial& a, const Polynomial& b);
  friend Polynomial operator*(const Polynomial& a, const Polynomial& b);
  friend Polynomial operator*(const Polynomial& a, const Rational& factor);
  friend bool operator==(const Polynomial&, const Polynomial&) = default;

 private:
  std::vector<Monomial> monomials_;
};

/// Any integer term as a polynomial.
const Polynomial& polynomial_of(Term term);

/// `c` such that `term` is `c * variable + r`, where neither `c` nor `r` mentions the variable.
std::optional<Term> linear_coefficient(Term term, Term variable);

}  // namespace trilift
