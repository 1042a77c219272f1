#pragma once

#include <cstdint>
#include <set>
#include <string>
#include <unordered_map>
#include <vector>

#include "report/integers.h"
#include "report/notation.h"
#include "report/vocabulary.h"

namespace trilift::report {

/// Prints terms in a notation. Within one printer, distinct variables get distinct names.
class Printer {
 public:
  Printer(const Notation& notation, const Vocabulary& vocabulary) : notation_(notation), vocabulary_(vocabulary) {}

  /// Gives an index variable a letter: `preferred` if that is free. Returns the letter.
  std::string name_index(Term variable, const std::string& preferred = "");
  /// What lies beyond about `budget` operators is left out, for notations that have an ellipsis.
  std::string print(Term term, int budget = 4000);

 private:
  enum class Level : std::uint8_t { Cases, Or, And, Not, Relation, Sum, Quotient, Product, Power, Atom };
  /// The big operator that a piece ends in. It would swallow a factor that followed.
  enum class Tail : std::uint8_t { Closed, Sum, Other };
  struct Piece {
    std::string text;
    Level level = Level::Atom;
    Tail tail = Tail::Closed;
    bool negative = false;  ///< It starts with a minus sign.
  };

  Piece piece(Term term);
  Piece leaf(Term term);
  Piece arithmetic(Term term);
  Piece function(Term term);
  Piece condition(Term term, Term subject = {});
  Piece polynomial(Term term);
  Piece monomial(const Summand& summand);
  Piece factor(const PrintedFactor& factor);
  Piece product(Term term);
  Piece big_operator(Term term);
  std::string domain(std::string_view symbol, const Binder& binder, Term scope);
  Piece call(std::string_view name, const Terms& arguments);
  std::string indices(const Terms& terms);
  const std::string& name_of(Term variable);

  [[nodiscard]] Piece number(const Rational& value) const;
  [[nodiscard]] Piece grouped(const Piece& piece) const;
  /// The piece, in brackets if it binds less tightly than `level`.
  [[nodiscard]] Piece operand(const Piece& piece, Level level) const;
  [[nodiscard]] Piece added(const Piece& a, const Piece& b, bool subtract) const;
  [[nodiscard]] Piece multiplied(const Piece& a, const Piece& b) const;
  [[nodiscard]] Piece divided(const Piece& a, const Piece& b, bool tight) const;
  [[nodiscard]] Piece floor_divided(const Piece& a, const Piece& b) const;
  [[nodiscard]] Piece negated(const Piece& a) const;
  [[nodiscard]] Piece raised(const Piece& base, const Piece& exponent) const;
  [[nodiscard]] bool is_free(const std::string& name) const;

  const Notation& notation_;
  const Vocabulary& vocabulary_;
  std::unordered_map<Term, std::string> names_;
  std::set<std::string> used_;
  int budget_ = 0;
};

}  // namespace trilift::report
