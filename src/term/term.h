#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "term/operators.h"
#include "term/rational.h"

namespace trilift {

struct Node;

/// An immutable, hash-consed expression that lives as long as the process. `==` is identity; build an equation with
/// `eq`. `<`, `<=`, `>` and `>=` build conditions; containers order terms with `TermOrder`.
///
/// Integer and boolean terms are canonical as built: polynomials are expanded and negations pushed inward. Real terms
/// keep the shape that they were given, apart from arithmetic on two numbers and `x + 0`, `x * 1` and the like.
class Term {
 public:
  /// No term.
  Term() = default;
  /// An integer. Beside a real operand, any integer term is converted.
  Term(int value);
  Term(std::int64_t value);
  Term(bool) = delete;
  Term(double) = delete;
  explicit Term(const Node* node) : node_(node) {}

  [[nodiscard]] bool is_null() const { return node_ == nullptr; }
  [[nodiscard]] Op op() const;
  [[nodiscard]] Sort sort() const;
  [[nodiscard]] const std::vector<Term>& args() const;
  [[nodiscard]] Term operator[](std::size_t index) const { return args()[index]; }
  /// Of a `Number`.
  [[nodiscard]] const Rational& value() const;
  /// Of a `Variable`, an `Undefined` or an opaque operator.
  [[nodiscard]] const std::string& name() const;
  /// Whether it is a variable that `fresh` made.
  [[nodiscard]] bool is_fresh() const;
  /// A variable's name, without the number that `fresh` added.
  [[nodiscard]] std::string hint() const;
  /// Unique, dense, and larger than the id of any subterm.
  [[nodiscard]] std::uint32_t id() const;
  /// The variables that occur in it, by increasing id.
  [[nodiscard]] const std::vector<Term>& variables() const;
  [[nodiscard]] bool mentions(Term variable) const;
  [[nodiscard]] bool mentions_any(const std::vector<Term>& variables) const;
  /// Whether it or a subterm has this operator.
  [[nodiscard]] bool contains(Op op) const;
  /// Whether it or a subterm is a real.
  [[nodiscard]] bool involves_reals() const;

  [[nodiscard]] bool is(Op op) const { return this->op() == op; }
  [[nodiscard]] bool is_true() const { return is(Op::True); }
  [[nodiscard]] bool is_false() const { return is(Op::False); }
  [[nodiscard]] bool is_number() const { return is(Op::Number); }
  [[nodiscard]] bool is_number(const Rational& number) const { return is_number() && value() == number; }
  [[nodiscard]] const Node* node() const { return node_; }

  friend bool operator==(Term a, Term b) { return a.node_ == b.node_; }

 private:
  const Node* node_ = nullptr;
};

using Terms = std::vector<Term>;

struct TermOrder {
  bool operator()(Term a, Term b) const { return a.id() < b.id(); }
};

Term integer(const Rational& value);
Term real(const Rational& value);
Term boolean(bool value);
/// The same name and sort give the same variable.
Term variable(std::string_view name, Sort sort = Sort::Int);
/// A variable unlike any other, named "hint#17".
Term fresh(std::string_view hint, Sort sort = Sort::Int);
Term pi();
Term infinity();
Term negative_infinity();
Term not_a_number();
/// `origin` says where it came from, for messages. Equal terms may be cancelled, so `identity` must tell apart the
/// values from one origin that can differ, such as those of two cells.
Term undefined(Sort sort, std::string_view origin = "", Terms identity = {});
Term load(std::string_view buffer, Sort sort, Term address);
Term element(std::string_view tensor, Sort sort, Terms indices);
/// One of the opaque operators that have no name of their own: `Carried`, `Tuple`, `Finite` or `Rounded`.
Term opaque(Op op, Sort sort, Terms args);

/// Any operator for which `is_applicable` holds.
Term apply(Op op, Terms args);
/// `like` with other arguments. Works for every operator.
Term rebuild(Term like, Terms args);

Term operator+(Term a, Term b);
Term operator-(Term a, Term b);
Term operator*(Term a, Term b);
/// Always the quotient of reals.
Term operator/(Term a, Term b);
Term operator-(Term a);
Term floor_div(Term a, Term b);
Term floor_mod(Term a, Term b);
Term ceil_div(Term a, Term b);
Term minimum(Term a, Term b);
Term maximum(Term a, Term b);
/// From any sort; a condition counts as 0 or 1.
Term to_real(Term a);

Term operator<(Term a, Term b);
Term operator<=(Term a, Term b);
Term operator>(Term a, Term b);
Term operator>=(Term a, Term b);
Term eq(Term a, Term b);
Term operator!(Term a);
Term operator&&(Term a, Term b);
Term operator||(Term a, Term b);
Term all_of(Terms conditions);
Term any_of(Terms conditions);
Term implies(Term a, Term b);
Term ite(Term condition, Term then, Term otherwise);
/// `0 <= index < extent`.
Term in_range(Term index, Term extent);
/// The operands of an `And`; nothing for true; else the condition alone.
Terms conjuncts(Term condition);

/// A big operator taken apart: `body`, over all integer values of `variables` at which `guard` holds.
struct Binder {
  Terms variables;
  Term guard;
  Term body;  ///< True for `Exists`.
};

/// Terms that differ only in the names of bound variables are identical.
Term big(Op op, const Binder& binder);
/// Over `0 <= index < extent`.
Term big(Op op, Term index, Term extent, Term body);
Term exists(const Terms& variables, Term condition);
/// Takes a big operator apart, with fresh variables.
Binder open(Term big_operator);
/// Takes it apart with the given integer terms, `bound_count` of them, for its variables.
Binder open(Term big_operator, const Terms& variables);
std::size_t bound_count(Term big_operator);

/// A plain rendering for tests and debugging. Users see the printers in `report`.
std::string to_string(Term term);

}  // namespace trilift

template <>
struct std::hash<trilift::Term> {
  std::size_t operator()(trilift::Term term) const noexcept { return std::hash<const void*>()(term.node()); }
};
