#include "program/launch.h"

namespace trilift::program {

Terms read_grid(const Field& field, const ExpressionReader& expressions) {
  Terms grid = expressions.integers(field);
  if (grid.size() != 3) field.reject("must have three extents");
  return grid;
}

std::optional<Term> read_scalar(const Field& field, DType parameter, const ExpressionReader& expressions) {
  if (is_float(parameter)) return to_real(expressions.value(field, parameter));
  const Term value = as_number(expressions.value(field));
  if (value.sort() != Sort::Int) return std::nullopt;
  return parameter == DType::Bool ? as_number(as_condition(value)) : value;
}

bool points_to(DType pointee, DType stored) {
  return pointee == stored || (pointee == DType::I8 && (stored == DType::U8 || stored == DType::Bool));
}

std::string describe_parameter(const ttir::Kernel& kernel, std::size_t index) {
  const std::string& name = kernel.names.at(kernel.body.arguments.at(index));
  return "the parameter " + (name.empty() ? "number " + std::to_string(index + 1) : name) + " of " + kernel.name;
}

}  // namespace trilift::program
