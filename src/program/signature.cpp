#include "program/signature.h"

#include <limits>
#include <map>
#include <set>

#include "program/expression.h"
#include "program/relations.h"

namespace trilift::program {
namespace {

Symbol read_symbol(const Field& field) {
  static const std::map<std::string, Symbol::Kind> kinds = {{"size", Symbol::Kind::Size},
                                                            {"stride", Symbol::Kind::Stride},
                                                            {"parameter", Symbol::Kind::Parameter},
                                                            {"choice", Symbol::Kind::Choice},
                                                            {"data", Symbol::Kind::Data}};
  const auto kind = kinds.find(field["kind"].text());
  if (kind == kinds.end()) field["kind"].reject("must be size, stride, parameter, choice or data");
  const std::string& sort = field["sort"].text();
  const bool may_be_real = kind->second == Symbol::Kind::Parameter || kind->second == Symbol::Kind::Data;
  if (sort != "int" && (sort != "real" || !may_be_real)) {
    field["sort"].reject(may_be_real ? "must be int or real" : "must be int");
  }
  const std::string& name = field["name"].text();
  // The engine's own variables have these characters in their names.
  if (name.empty() || name.find_first_of("#![") != std::string::npos) field["name"].reject("is not a name");
  Symbol symbol{variable(name, sort == "int" ? Sort::Int : Sort::Real), kind->second};
  if (symbol.kind == Symbol::Kind::Data && field.flag("nonnegative")) symbol.least = 0;
  if (symbol.kind == Symbol::Kind::Choice) {
    symbol.count = static_cast<std::int64_t>(field["count"].index(std::numeric_limits<int>::max()));
  }
  const auto least = field.find("least");
  if (least && symbol.kind == Symbol::Kind::Size) symbol.least = static_cast<std::int64_t>(least->index(2));
  return symbol;
}

Argument read_argument(const Field& field, const ExpressionReader& expressions) {
  Argument argument{.name = field["name"].text()};
  const std::string& kind = field["kind"].text();
  if (kind == "scalar") {
    argument.kind = Argument::Kind::Scalar;
    argument.value = expressions.value(field["value"]);
  } else if (kind == "literal") {
    argument.kind = Argument::Kind::Literal;
    argument.python = field["python"].text();
  } else if (kind == "tensor") {
    argument.dtype = read_dtype(field["dtype"]);
    argument.shape = expressions.integers(field["shape"]);
    argument.strides = expressions.integers(field["strides"]);
    if (argument.shape.size() != argument.strides.size()) field.reject("must have one stride for each size");
    argument.strided = field.flag("strided");
    argument.grad = field.flag("grad");
    argument.neginf = field.flag("neginf");
    argument.garbage = field.flag("garbage");
    argument.out = field.flag("out");
    argument.incoming_gradient = field.flag("incoming_gradient");
  } else {
    field["kind"].reject("must be tensor, scalar or literal");
  }
  if (const auto within = field.find("within")) {
    argument.parameter = (*within)["parameter"].text();
    for (const Field& index : (*within)["path"].items()) argument.subscripts += "[" + index.integer().text() + "]";
  }
  return argument;
}

}  // namespace

Capture read_signature(const Field& field) {
  Capture capture;
  std::set<std::string> names;
  for (const Field& item : field["symbols"].items()) {
    capture.symbols.push_back(read_symbol(item));
    if (!names.insert(item["name"].text()).second) item.reject("repeats the name '" + item["name"].text() + "'");
  }
  const ExpressionReader expressions(capture);
  names.clear();
  for (const Field& item : field["arguments"].items()) {
    capture.arguments.push_back(read_argument(item, expressions));
    if (!names.insert(item["name"].text()).second) item.reject("repeats the name '" + item["name"].text() + "'");
  }
  for (const Field& item : field["assume"].items()) {
    if (item.find("shape")) {
      capture.relations.push_back(simplified(expressions.relation(item), capture));
    } else {
      capture.assumptions.push_back(expressions.assumption(item));
    }
  }
  capture.implied = implied_sizes(capture);
  capture.max_elements = field["max_elements"].integer();
  if (capture.max_elements.sign() <= 0) field["max_elements"].reject("must be positive");
  return capture;
}

DType read_dtype(const Field& field) {
  const auto dtype = parse_dtype(field.text());
  if (!dtype) field.reject("has the unknown dtype '" + field.text() + "'");
  return *dtype;
}

Term element_count(const Terms& shape) {
  Term count = 1;
  for (const Term extent : shape) count = count * extent;
  return count;
}

Term storage_size(const Terms& shape, const Terms& strides) {
  Term size = 1;
  for (std::size_t axis = 0; axis < shape.size(); ++axis) size = size + (shape[axis] - 1) * strides[axis];
  return size;
}

Term has_zero_size(const Capture& capture, Term extent) {
  Terms cases;
  for (const Symbol& symbol : capture.symbols) {
    if (symbol.least == 0 && extent.mentions(symbol.variable)) cases.push_back(symbol.variable <= 0);
  }
  return any_of(cases);
}

Term storage_size(const Capture& capture, const Argument& argument) {
  Terms empty;
  for (const Term extent : argument.shape) empty.push_back(has_zero_size(capture, extent) && extent <= 0);
  return ite(any_of(empty), 0, storage_size(argument.shape, argument.strides));
}

Terms contiguous_strides(const Terms& shape) {
  Terms strides(shape.size(), 1);
  for (std::size_t axis = shape.size(); axis > 1; --axis) strides[axis - 2] = strides[axis - 1] * shape[axis - 1];
  return strides;
}

}  // namespace trilift::program
