#pragma once

#include <bitset>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "term/polynomial.h"
#include "term/term.h"

namespace trilift {

/// The storage behind a term. Only `src/term` uses it.
struct Node {
  Op op = Op::Number;
  Sort sort = Sort::Int;
  Terms args;
  /// A number's value, a bound variable's index, how many variables a big operator binds, or a fresh variable's serial
  /// number, which is never 0.
  Rational value;
  const std::string* name = nullptr;
  /// Set from the start for `Op::Polynomial`, and on demand for other integers.
  mutable std::optional<Polynomial> polynomial;
  mutable const Node* negation = nullptr;

  // Derived by `intern`.
  std::uint32_t id = 0;
  std::uint32_t loose = 0;          ///< One more than the largest de Bruijn index that escapes.
  std::bitset<kOpCount> operators;  ///< Its own, and those of its subterms.
  bool involves_reals = false;
  Terms variables;
};

/// The one term with this content. The only simplification is that an undefined operand makes the result undefined.
Term intern(Node node);
Term intern(Op op, Sort sort, Terms args);
/// The term of a polynomial that is neither a number nor an atom, or null if it has not been made yet.
Term find_polynomial(const Polynomial& polynomial);
/// The result of an operation on `operands`, of which `cause` is undefined.
Term spoiled(Op op, Sort sort, Terms operands, Term cause);
const std::string* intern_name(std::string_view name);

/// `NonNegative` or `Zero`.
Term sign_test(Op op, Term operand);
/// A big operator over `count` variables, whose guard and body already use `Op::Bound`.
Term closed_big(Op op, std::size_t count, Term guard, Term body);

}  // namespace trilift
