#pragma once

#include <map>
#include <optional>
#include <string>

#include "program/field.h"
#include "program/program.h"

namespace trilift::program {

/// Reads the expressions of the capture format.
class ExpressionReader {
 public:
  /// Knows the symbols that the capture has now, and its arguments as they are added.
  explicit ExpressionReader(const Capture& capture);

  /// Of any sort. With `floats`, each float stands for the simplest number that rounds to it in that type; without,
  /// for the decimal that Python prints.
  [[nodiscard]] Term value(const Field& field, std::optional<DType> floats = {}) const;
  [[nodiscard]] Term integer(const Field& field) const;
  [[nodiscard]] Terms integers(const Field& list) const;
  [[nodiscard]] Term condition(const Field& field) const;
  [[nodiscard]] Terms conditions(const Field& list) const;
  [[nodiscard]] Assumption assumption(const Field& field) const;
  [[nodiscard]] Relation relation(const Field& field) const;

 private:
  struct Context;
  Term read(const Field& field, Context& context, int depth) const;
  [[nodiscard]] const Argument& tensor_named(const Field& name) const;
  Term read_element(const Field& field, Context& context, int depth) const;
  Term every(const Field& name, Context& context) const;

  const Capture* capture_;
  std::map<std::string, Term> symbols_;
};

/// A condition as 0 or 1; a number as it is.
Term as_number(Term term);
/// A number's being other than zero; a condition as it is.
Term as_condition(Term term);
/// Of a real, as integers. The quotient of two integers needs no real arithmetic.
Term floor_of(Term value);
Term ceiling_of(Term value);
Term truncated(Term value);

}  // namespace trilift::program
