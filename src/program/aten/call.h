#pragma once

#include <cstdint>
#include <initializer_list>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "program/aten/lowering.h"
#include "program/aten/tensor.h"

namespace trilift::program::aten {

/// What a lowering sees of a call. It must ask for every operand, or say that one cannot matter: `finish` refuses a
/// call with an operand that nobody looked at.
class Call {
 public:
  Call(const Invocation& invocation, const Run& run, const Terms& conditions)
      : invocation_(invocation), run_(run), conditions_(conditions) {}

  /// Whether the operand is present and not `None`.
  [[nodiscard]] bool has(const char* name) const;
  void ignore(std::initializer_list<const char*> names);
  /// A number counts as a tensor of rank 0.
  Tensor tensor(const char* name);
  std::vector<std::optional<Tensor>> tensors(const char* name);
  /// A number, or the element of a tensor of rank 0.
  Term scalar(const char* name);
  Term scalar(const char* name, Term otherwise) { return has(name) ? scalar(name) : otherwise; }
  /// A scalar that the operator converts to its result's type before it uses it. See `require_convertible`.
  Term element(const char* name);
  /// PyTorch raises if it has to convert this operand to the result's type, and it is an integer that does not fit.
  void require_convertible(const char* name);
  /// A list of numbers; one number counts as a list, and `None` as an empty one.
  Terms scalars(const char* name);
  std::int64_t constant(const char* name);
  bool flag(const char* name) { return has(name) && constant(name) != 0; }
  std::string text(const char* name);
  /// The axis that the operand names, counting from the end when it is negative.
  std::size_t axis(const char* name, std::size_t rank);
  [[nodiscard]] std::size_t axis_of(Term value, const char* name, std::size_t rank) const;
  /// In increasing order. `None` and the empty list name every axis.
  Axes axes(const char* name, std::size_t rank);

  [[nodiscard]] const Terms& shape(std::size_t result = 0) const;
  [[nodiscard]] DType dtype(std::size_t result = 0) const;

  /// Gives a result its values, converted to its dtype, unless the call does not return it.
  void define(std::size_t result, const Cells& cells);
  void define(const Cells& cells) { define(0, cells); }
  /// The same, where each cell is the answer to a question about an order.
  void define_ranked(std::size_t result, const std::function<Ranking(const Terms&)>& question);
  /// For the result that was defined last: see `Assign::with_signed_zeros`.
  void define_with_signed_zeros(const Cells& cells);
  /// Defines those of a backward operator's gradients that its `output_mask` asks for.
  void define_wanted(const std::vector<Cells>& gradients);
  /// Defines the result from the named operands, broadcast to its shape.
  void map(const std::vector<const char*>& names, const std::function<Term(const Terms&)>& rule);
  /// The same, with integer operands first converted to their common type, which may wrap one of rank 0.
  void map_promoted(const std::vector<const char*>& names, const std::function<Term(const Terms&)>& rule);
  /// Within `define`: PyTorch raises unless this holds at each cell.
  void require(Term condition) { required_.push_back(condition); }

  /// The element that broadcasting pairs with these indices into `shape`.
  [[nodiscard]] Term broadcast(const Tensor& tensor, const Terms& shape, const Terms& indices) const;
  /// As PyTorch converts: reals truncate, integers wrap, and 8-bit floats round.
  [[nodiscard]] Term converted(Term value, DType dtype) const;
  /// Whether this is shown to hold in the whole regime, at each cell being defined.
  [[nodiscard]] bool holds(Term condition) const;
  /// True where `holds`; else the condition itself.
  [[nodiscard]] Term unless_known(Term condition) const { return holds(condition) ? boolean(true) : condition; }

  /// Throws `Unsupported`: "the operator NAME `detail`".
  [[noreturn]] void refuse(const std::string& detail) const;
  std::vector<Assign> finish();

 private:
  const Operand& operand(const char* name);
  /// Keeps the operand for `Assign::scalars`, if it belongs there.
  void note_element(const Operand& operand);
  [[nodiscard]] Tensor tensor_of(const Operand& operand) const;
  [[nodiscard]] std::int64_t constant_of(Term value, const char* name) const;
  [[nodiscard]] const View& view(std::size_t result) const;
  [[nodiscard]] bool is_untouched_argument(std::size_t buffer) const;
  /// The type that PyTorch computes in, if that is one of integers.
  std::optional<DType> integer_type(const std::vector<const char*>& names);
  [[nodiscard]] Term rounded_to_byte(Term value, DType dtype) const;
  [[nodiscard]] Terms ranges_of_loads(Term value) const;
  [[nodiscard]] bool is_result(const Operand& operand) const;

  const Invocation& invocation_;
  const Run& run_;
  const Terms& conditions_;
  std::set<std::string> seen_;
  Terms cell_bounds_;
  Terms required_;
  Terms elements_;
  std::vector<Assign> assigns_;
};

}  // namespace trilift::program::aten
