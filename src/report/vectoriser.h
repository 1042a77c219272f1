#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "report/integers.h"
#include "report/python_scope.h"
#include "report/recurrences.h"

namespace trilift::report {

/// Turns terms into PyTorch expressions with one tensor dimension for each free index variable.
///
/// Every variable ranges over an interval that depends on the sizes alone. What else a guard says becomes a mask, so
/// both arms of a choice and all masked points are computed, and no expression may raise on them.
class Vectoriser {
 public:
  Vectoriser(PythonScope& scope, const Recurrences& recurrences) : scope_(scope), recurrences_(recurrences) {}

  /// The formula's value as a tensor of this shape and dtype.
  std::string output(const program::Formula& formula, const Terms& shape, DType dtype);

 private:
  enum class Level : std::uint8_t { Comparison, Bitwise, Sum, Product, Unary, Power, Atom };
  struct Value {
    std::string code;
    Level level = Level::Atom;
    Terms dimensions;
    bool is_tensor = false;  ///< Otherwise a Python number or truth value.
  };
  struct Range {
    Term lower;
    Term upper;  ///< Exclusive.
    friend bool operator==(const Range&, const Range&) = default;
  };

  // Expressions.
  Value value(Term term);
  Value compute(Term term);
  Value leaf(Term term);
  Value polynomial(Term term);
  Value division(Term dividend, std::string_view symbol, Term divisor);
  Value condition(Term term);
  Value choice(Term term);
  Value extremum(Term term);
  Value function(Term term);
  Value primitive(Term term);
  Value read(Term term);
  /// Whether the index is a variable that starts at 0 and stays below the extent.
  [[nodiscard]] bool is_whole_axis(Term index, Term extent) const;
  Value clamped(Term index, Term extent);

  // Broadcasting.
  static Terms in_order(const std::vector<Value>& values);
  static std::string bracketed(const Value& value, Level level);
  static Value aligned(const Value& value, const Terms& dimensions);
  static Value binary(const Value& a, std::string_view symbol, const Value& b, Level level);
  Value call(const std::string& function, const std::vector<Value>& arguments);
  Value call_of(const std::string& callee, const std::vector<Value>& arguments);
  Value as_tensor(const Value& value, Sort sort);
  Value named(const std::string& hint, const Value& value);

  // Big operators.
  Value big_operator(Term term);
  Binder open_over_ranges(Term term);
  Term range_variable(const Range& range, const Terms& avoided);
  /// Whether the bound depends on no index and no data.
  [[nodiscard]] bool is_fixed(Term bound) const;
  Term extreme(Term bound, bool largest);
  Value sum(const Binder& binder);
  std::optional<Value> running_sum(const Binder& binder);
  Value contraction(const Binder& binder, const Terms& factors);
  Value einsum(const std::vector<Value>& operands, const Terms& summed);
  Value state(const Recurrence& recurrence, const Terms& indices);
  Value reduction(Op op, const Binder& binder);
  [[nodiscard]] bool is_positive(Term term) const;

  PythonScope& scope_;
  const Recurrences& recurrences_;
  std::map<Term, Range, TermOrder> ranges_;
  std::unordered_map<Term, Value> values_;
};

}  // namespace trilift::report
