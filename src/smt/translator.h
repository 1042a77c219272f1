#pragma once

#include <z3++.h>

#include <array>
#include <cstdint>
#include <string>
#include <unordered_map>

#include "term/term.h"

namespace trilift::smt {

/// Turns terms into Z3 expressions, once each.
class Translator {
 public:
  explicit Translator(z3::context& context) : context_(context) {}

  /// The expression for a term, whose reals are finite if it is itself a real.
  z3::expr operator()(Term term) { return translate(term, Reals::Finite); }

  /// What defines the symbols that stand for subterms of `terms`: quotients by a variable divisor, and pi.
  z3::expr_vector definitions(const Terms& terms);

 private:
  /// `x - x` is 0 only when `x` is finite, so arithmetic that may meet an infinity stays uninterpreted.
  enum class Reals : std::uint8_t { Finite, Extended };

  z3::expr translate(Term term, Reals reals);
  z3::expr build(Term term, Reals reals);
  z3::expr polynomial(Term term);
  z3::expr quotient(Term term);
  z3::expr quantifier(Term term);
  z3::expr big_operator(Term term);
  z3::expr finite_arithmetic(Term term);
  z3::expr uninterpreted(const std::string& name, Sort result, const Terms& arguments, Reals reals);
  z3::expr number(const Rational& value, Sort sort);
  z3::expr_vector all(const Terms& terms, Reals reals);
  z3::sort sort(Sort sort);
  const Terms& defined_within(Term term);
  z3::expr definition(Term term);

  z3::context& context_;
  std::array<std::unordered_map<Term, z3::expr>, 2> expressions_;
  std::unordered_map<Term, Terms> defined_;
  std::unordered_map<Term, z3::expr> definitions_;
  Terms quantified_;  ///< The variables of the quantifiers around the term being translated.
};

}  // namespace trilift::smt
