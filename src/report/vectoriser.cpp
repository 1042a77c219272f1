#include "report/vectoriser.h"

#include <algorithm>
#include <array>

#include "report/notation.h"
#include "report/python_library.h"
#include "term/bits.h"
#include "term/polynomial.h"
#include "term/primitives.h"
#include "term/traverse.h"

namespace trilift::report {
namespace {

/// A longer expression gets a line of its own, which also keeps shared subterms from being written out repeatedly.
constexpr std::size_t kLongExpression = 64;

std::string joined(const std::vector<std::string>& items) {
  std::string result;
  for (const std::string& item : items) result += (result.empty() ? "" : ", ") + item;
  return result;
}

std::string tuple(const std::vector<std::string>& items) {
  return "(" + joined(items) + (items.size() == 1 ? ",)" : ")");
}

std::string torch_dtype(DType dtype) {
  static constexpr auto kNames =
      std::to_array<std::string_view>({"bool", "uint8", "int8", "int16", "int32", "int64", "float16", "bfloat16",
                                       "float32", "float64", "float8_e4m3fn", "float8_e5m2"});
  return std::string(kNames.at(static_cast<std::size_t>(dtype)));
}

std::size_t position_of(Term term, const Terms& terms) { return std::ranges::find(terms, term) - terms.begin(); }

}  // namespace

std::string Vectoriser::output(const program::Formula& formula, const Terms& shape, DType dtype) {
  Terms axes;
  for (const Term extent : shape) axes.push_back(range_variable({0, extent}, axes));
  const Term term = substitute(formula.value, formula.axes, axes);
  const std::string type = scope_.module("torch") + "." + torch_dtype(dtype);
  const auto extents = [&] {
    std::vector<std::string> texts;
    for (const Term extent : shape) texts.push_back(value(extent).code);
    return tuple(texts);
  };
  Value result = value(term);
  if (!result.is_tensor) {
    return scope_.module("torch") + ".full(" + extents() + ", " + result.code + ", dtype=" + type + scope_.on_device() +
           ")";
  }
  const bool spans = result.dimensions.size() == axes.size();
  result = aligned(result, axes);
  if (!spans) result = {bracketed(result, Level::Atom) + ".expand(" + extents() + ")"};
  if (!spans || term.is(Op::Element)) result = {bracketed(result, Level::Atom) + ".clone()"};
  const bool typed =
      term.sort() == Sort::Real ? type == scope_.real_dtype() : dtype == DType::I64 && term.sort() == Sort::Int;
  return typed ? result.code : bracketed(result, Level::Atom) + ".to(" + type + ")";
}

Vectoriser::Value Vectoriser::value(Term term) {
  if (const auto known = values_.find(term); known != values_.end()) return known->second;
  Value result = compute(term);
  if (result.code.size() > kLongExpression) result = named("t", result);
  return values_[term] = result;
}

Vectoriser::Value Vectoriser::compute(Term term) {
  if (const Recurrence* recurrence = recurrences_.find(term)) return state(*recurrence, term.args());
  if (term.is(Op::Element) || term.is(Op::Load)) return read(term);
  if (term.args().empty()) return leaf(term);
  if (is_big(term.op())) return big_operator(term);
  if (term.sort() == Sort::Bool) return condition(term);
  const auto infix = [&](std::string_view symbol, Level level) {
    const Value left = value(term[0]);
    return binary(left, symbol, value(term[1]), level);
  };
  switch (term.op()) {
    case Op::Polynomial:
    case Op::FloorDiv:
      return polynomial(term);
    case Op::BitAnd:
      return infix("&", Level::Bitwise);
    case Op::BitOr:
      return infix("|", Level::Bitwise);
    case Op::BitXor:
      return infix("^", Level::Bitwise);
    case Op::Add:
      return infix("+", Level::Sum);
    case Op::Sub:
      return infix("-", Level::Sum);
    case Op::Mul:
      return term[0] == term[1] ? binary(value(term[0]), "**", {"2"}, Level::Power) : infix("*", Level::Product);
    case Op::Div:
    case Op::Pow: {
      // Python raises on these where PyTorch gives inf or NaN.
      const bool is_quotient = term.is(Op::Div);
      Value left = value(term[0]);
      const bool whole = !is_quotient && term[1].is_number() && term[1].value().is_integer();
      const Value right = value(whole ? integer(term[1].value()) : term[1]);
      if (!right.is_tensor && !is_positive(term[is_quotient ? 1 : 0])) left = as_tensor(left, Sort::Real);
      return binary(left, is_quotient ? "/" : "**", right, is_quotient ? Level::Product : Level::Power);
    }
    case Op::Neg: {
      const Value inner = value(term[0]);
      return {"-" + bracketed(inner, Level::Power), Level::Unary, inner.dimensions, inner.is_tensor};
    }
    case Op::ToReal: {
      Value inner = value(term[0]);
      if (!inner.is_tensor) return inner;
      return {bracketed(inner, Level::Atom) + ".to(" + scope_.real_dtype() + ")", Level::Atom, inner.dimensions, true};
    }
    case Op::Primitive:
      return primitive(term);
    case Op::Ite:
      return choice(term);
    case Op::Min:
    case Op::Max:
    case Op::MinNum:
    case Op::MaxNum:
      return extremum(term);
    default:
      return function(term);
  }
}

Vectoriser::Value Vectoriser::leaf(Term term) {
  switch (term.op()) {
    case Op::Number: {
      if (term.sort() == Sort::Int && !term.value().to_int())
        throw Unsupported("the formula needs integers beyond 64 bits");
      std::string digits = term.sort() == Sort::Int ? term.value().text() : shortest_digits(term.value().to_double());
      if (term.sort() == Sort::Real && digits.find_first_of(".e") == std::string::npos) digits += ".0";
      if (digits.find("inf") != std::string::npos)
        return leaf(term.value().sign() > 0 ? infinity() : negative_infinity());
      return {digits, term.value().sign() < 0 ? Level::Unary : Level::Atom};
    }
    case Op::Variable: {
      const auto range = ranges_.find(term);
      if (range == ranges_.end()) return {scope_.symbol(term)};
      const auto [lower, upper] = range->second;
      const std::string start = lower.is_number(0) ? "" : value(lower).code + ", ";
      const std::string code =
          scope_.module("torch") + ".arange(" + start + value(upper).code + scope_.on_device() + ")";
      return {scope_.define("i", code), Level::Atom, {term}, true};
    }
    case Op::True:
      return {"True"};
    case Op::False:
      return {"False"};
    case Op::Pi:
      return {scope_.module("math") + ".pi"};
    case Op::Infinity:
      return {scope_.module("math") + ".inf"};
    case Op::NegativeInfinity:
      return {"-" + scope_.module("math") + ".inf", Level::Unary};
    default:
      return {term.sort() == Sort::Real ? scope_.module("math") + ".nan" : term.sort() == Sort::Int ? "0" : "False"};
  }
}

Vectoriser::Value Vectoriser::division(Term dividend, std::string_view symbol, Term divisor) {
  const Value left = value(dividend);
  return binary(left, symbol, value(is_positive(divisor) ? divisor : ite(eq(divisor, 0), 1, divisor)), Level::Product);
}

Vectoriser::Value Vectoriser::polynomial(Term term) {
  // An `int64` tensor wraps by itself, and could not hold the modulus.
  if (const Term inner = congruent(term, DType::I64);
      inner != term && wrapped(inner, DType::I64, Reading::Signed) == term) {
    if (const Value result = value(inner); result.is_tensor) return result;
  }
  Value total;
  for (const Summand& summand : summands_of(term)) {
    const bool subtracted = summand.coefficient.sign() < 0 && !total.code.empty();
    const Rational coefficient = subtracted ? -summand.coefficient : summand.coefficient;
    Value product = coefficient == Rational(1) && !summand.factors.empty() ? Value() : leaf(integer(coefficient));
    for (const auto& [kind, operand, divisor] : summand.factors) {
      Value factor;
      if (kind == PrintedFactor::Kind::Remainder) {
        factor = division(operand, "%", divisor);
      } else if (kind == PrintedFactor::Kind::Ceiling) {
        factor = division(operand + divisor - 1, "//", divisor);
      } else {
        factor = operand.is(Op::FloorDiv) ? division(operand[0], "//", operand[1]) : value(operand);
      }
      product = product.code.empty() ? factor : binary(product, "*", factor, Level::Product);
    }
    total = total.code.empty() ? product : binary(total, subtracted ? "-" : "+", product, Level::Sum);
  }
  return total;
}

Vectoriser::Value Vectoriser::condition(Term term) {
  if (is_comparison(term)) {
    static constexpr std::array<std::string_view, 6> kSymbols{"<", "<=", "==", "!=", ">=", ">"};
    const auto [left, relation, right] = comparison_of(term);
    const Value first = value(left);
    return binary(first, kSymbols.at(static_cast<std::size_t>(relation)), value(right), Level::Comparison);
  }
  Value result = value(term[0]);
  if (term.is(Op::Not)) {
    if (!result.is_tensor) return {"(not " + result.code + ")"};
    return {"~" + bracketed(result, Level::Atom), Level::Unary, result.dimensions, true};
  }
  for (std::size_t index = 1; index < term.args().size(); ++index) {
    result = binary(result, term.is(Op::And) ? "&" : "|", value(term[index]), Level::Bitwise);
  }
  return result;
}

Vectoriser::Value Vectoriser::choice(Term term) {
  const Value test = value(term[0]);
  Value then = value(term[1]);
  const Value otherwise = value(term[2]);
  if (!test.is_tensor && !then.is_tensor && !otherwise.is_tensor) {
    return {"(" + then.code + " if " + test.code + " else " + otherwise.code + ")"};
  }
  if (!otherwise.is_tensor && term.sort() == Sort::Real) then = as_tensor(then, Sort::Real);
  return call("where", {as_tensor(test, Sort::Bool), then, otherwise});
}

Vectoriser::Value Vectoriser::extremum(Term term) {
  const bool largest = term.is(Op::Max) || term.is(Op::MaxNum);
  Value a = value(term[0]);
  Value b = value(term[1]);
  if (term.is(Op::MaxNum) || term.is(Op::MinNum)) {
    return call(largest ? "fmax" : "fmin", {as_tensor(a, Sort::Real), as_tensor(b, Sort::Real)});
  }
  if (!a.is_tensor) std::swap(a, b);
  if (!a.is_tensor) return {scope_.builtin(largest ? "max" : "min") + "(" + b.code + ", " + a.code + ")"};
  if (b.is_tensor) return call(largest ? "maximum" : "minimum", {a, b});
  return {bracketed(a, Level::Atom) + (largest ? ".clamp(min=" : ".clamp(max=") + b.code + ")", Level::Atom,
          a.dimensions, true};
}

Vectoriser::Value Vectoriser::function(Term term) {
  const std::string name(info(term.op()).name);
  const Value argument = value(term[0]);
  if (!argument.is_tensor &&
      (term.is(Op::Floor) || ((term.is(Op::Sqrt) || term.is(Op::Log)) && is_positive(term[0])))) {
    return {scope_.module("math") + "." + name + "(" + argument.code + ")"};
  }
  for (const DType dtype : {DType::F8E4M3, DType::F8E5M2}) {
    if (term.op() != rounding_to(dtype)) continue;
    // Not every version of PyTorch saturates.
    const std::string most = shortest_digits(largest_of(dtype));
    Value rounded = as_tensor(argument, Sort::Real);
    rounded.code = fill("@1.clamp(-@2, @2).to(@3)",
                        {bracketed(rounded, Level::Atom), most, scope_.module("torch") + "." + torch_dtype(dtype)}) +
                   ".to(" + scope_.real_dtype() + ")";
    rounded.level = Level::Atom;
    return rounded;
  }
  Value result = call(name, {as_tensor(argument, Sort::Real)});
  if (term.is(Op::Floor)) result.code += ".long()";
  return result;
}

Vectoriser::Value Vectoriser::primitive(Term term) {
  const Primitive kind = primitive_of(term);
  const std::string torch = scope_.module("torch") + ".";
  Value first = as_tensor(value(term[0]), term[0].sort());
  const auto method = [&](const std::string& calls) {
    return Value{bracketed(first, Level::Atom) + calls, Level::Atom, first.dimensions, true};
  };
  if (kind == Primitive::PowerOfTwo)
    return binary({"1"}, "<<", method(".clamp(0, " + std::to_string(kLargestExponent) + ")"), Level::Bitwise);
  if (kind == Primitive::Round) return method(".round().long()");
  if (kind == Primitive::BitsOf || kind == Primitive::FromBits) {
    const std::string floats = torch + torch_dtype(float_type_of(term));
    const std::string integers = torch + "int" + std::to_string(bit_width(float_type_of(term)));
    return method(kind == Primitive::BitsOf ? fill(".to(@1).view(@2).long()", {floats, integers})
                                            : fill(".to(@1).view(@2).to(@3)", {integers, floats, scope_.real_dtype()}));
  }
  std::vector<Value> arguments;
  for (const Term argument : written_arguments(term)) arguments.push_back(value(argument));
  arguments[1] = as_tensor(arguments[1], Sort::Int);
  Value drawn = call_of(scope_.local_function("randint", randint_source()), arguments);
  if (kind == Primitive::RandInt) return drawn;
  drawn = call_of(scope_.local_function("uniform", uniform_source()), {drawn});
  if (scope_.real_dtype() != torch + "float32") drawn.code += ".double()";
  return drawn;
}

bool Vectoriser::is_whole_axis(Term index, Term extent) const {
  const auto range = ranges_.find(index);
  return range != ranges_.end() && range->second.lower.is_number(0) && is_positive(extent - range->second.upper + 1);
}

Vectoriser::Value Vectoriser::clamped(Term index, Term extent) {
  if (is_whole_axis(index, extent) || (is_positive(index + 1) && is_positive(extent - index))) return value(index);
  if (!value(index).is_tensor) return value(minimum(maximum(index, 0), extent - 1));
  const Value inner = value(index);
  return {bracketed(inner, Level::Atom) + ".clamp(0, " + value(extent - 1).code + ")", Level::Atom, inner.dimensions,
          true};
}

Vectoriser::Value Vectoriser::read(Term term) {
  const program::Argument& tensor = scope_.argument(term.name());
  const std::string name = term.is(Op::Load) ? scope_.storage(term.name()) : scope_.tensor(term.name());
  Terms shape = tensor.shape;
  if (term.is(Op::Load)) {
    Term size = 1;
    for (std::size_t axis = 0; axis < shape.size(); ++axis) size = size + (shape[axis] - 1) * tensor.strides[axis];
    shape = {size};
  }
  if (shape.size() != term.args().size()) throw InternalError("wrong number of indices for " + term.name());

  // Whole axes need only slices, beside either fixed positions or one gathered axis.
  Value sliced{name, Level::Atom, {}, true};
  std::vector<std::string> slices;
  int indexed = 0;
  bool gathers = false;
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    if (is_whole_axis(term[axis], shape[axis])) {
      const Term upper = ranges_.at(term[axis]).upper;
      slices.push_back(upper == shape[axis] ? ":" : ":" + value(upper).code);
      sliced.dimensions.push_back(term[axis]);
    } else {
      const Value index = clamped(term[axis], shape[axis]);
      slices.push_back(index.code);
      sliced.dimensions.insert(sliced.dimensions.end(), index.dimensions.begin(), index.dimensions.end());
      gathers = gathers || index.is_tensor;
      ++indexed;
    }
  }
  const bool distinct =
      std::set<Term, TermOrder>(sliced.dimensions.begin(), sliced.dimensions.end()).size() == sliced.dimensions.size();
  if (distinct && (!gathers || indexed == 1)) {
    while (!slices.empty() && slices.back() == ":") slices.pop_back();
    if (!slices.empty()) sliced.code += "[" + joined(slices) + "]";
    return sliced;
  }

  std::vector<Value> indices;
  for (std::size_t axis = 0; axis < shape.size(); ++axis) indices.push_back(clamped(term[axis], shape[axis]));
  const Terms dimensions = in_order(indices);
  std::vector<std::string> texts;
  for (const Value& index : indices) texts.push_back(aligned(index, dimensions).code);
  return {name + "[" + joined(texts) + "]", Level::Atom, dimensions, true};
}

Terms Vectoriser::in_order(const std::vector<Value>& values) {
  // The widest operand sets the order, so that it needs no permutation.
  Terms dimensions = std::ranges::max(values, {}, [](const Value& each) { return each.dimensions.size(); }).dimensions;
  const std::size_t widest = dimensions.size();
  for (const Value& each : values) {
    for (const Term dimension : each.dimensions) {
      if (position_of(dimension, dimensions) == dimensions.size()) dimensions.push_back(dimension);
    }
  }
  if (dimensions.size() > widest) std::ranges::sort(dimensions, TermOrder());
  return dimensions;
}

std::string Vectoriser::bracketed(const Value& value, Level level) {
  return value.level < level ? "(" + value.code + ")" : value.code;
}

Vectoriser::Value Vectoriser::aligned(const Value& value, const Terms& dimensions) {
  std::vector<std::size_t> order;
  std::vector<std::string> slices;
  for (const Term dimension : dimensions) {
    const std::size_t position = position_of(dimension, value.dimensions);
    if (position < value.dimensions.size()) order.push_back(position);
    if (!order.empty()) slices.emplace_back(position < value.dimensions.size() ? ":" : "None");
  }
  Value result = value;
  if (!std::ranges::is_sorted(order)) {
    std::vector<std::string> texts;
    for (const std::size_t position : order) texts.push_back(std::to_string(position));
    result.code = bracketed(result, Level::Atom) + (order.size() == 2 ? ".T" : ".permute(" + joined(texts) + ")");
    result.level = Level::Atom;
  }
  if (slices.size() > order.size()) {
    result.code = bracketed(result, Level::Atom) + "[" + joined(slices) + "]";
    result.level = Level::Atom;
  }
  return result;
}

Vectoriser::Value Vectoriser::binary(const Value& a, std::string_view symbol, const Value& b, Level level) {
  const Terms dimensions = in_order({a, b});
  const auto tighter = static_cast<Level>(static_cast<int>(level) + 1);
  const bool associates = level == Level::Sum || level == Level::Product;
  const std::string left = bracketed(aligned(a, dimensions), associates ? level : tighter);
  const std::string right = bracketed(aligned(b, dimensions), tighter);
  return {left + " " + std::string(symbol) + " " + right, level, dimensions, a.is_tensor || b.is_tensor};
}

Vectoriser::Value Vectoriser::call(const std::string& function, const std::vector<Value>& arguments) {
  return call_of(scope_.module("torch") + "." + function, arguments);
}

Vectoriser::Value Vectoriser::call_of(const std::string& callee, const std::vector<Value>& arguments) {
  const Terms dimensions = in_order(arguments);
  std::vector<std::string> texts;
  for (const Value& argument : arguments) texts.push_back(aligned(argument, dimensions).code);
  return {callee + "(" + joined(texts) + ")", Level::Atom, dimensions, true};
}

Vectoriser::Value Vectoriser::as_tensor(const Value& value, Sort sort) {
  if (value.is_tensor) return value;
  const std::string type = sort == Sort::Real ? ", dtype=" + scope_.real_dtype() : "";
  return {scope_.module("torch") + ".tensor(" + value.code + type + scope_.on_device() + ")", Level::Atom, {}, true};
}

Vectoriser::Value Vectoriser::named(const std::string& hint, const Value& value) {
  return {scope_.define(hint, value.code), Level::Atom, value.dimensions, value.is_tensor};
}

bool Vectoriser::is_positive(Term term) const {
  if (term.is_number()) return term.value().sign() > 0;
  if (term.is(Op::Pi) || scope_.is_positive_size(term)) return true;
  if (is_primitive(term, Primitive::PowerOfTwo)) return true;
  if (term.is(Op::Log)) return term[0].is_number() && term[0].value() > Rational(1);
  if (term.is(Op::Max)) return is_positive(term[0]) || is_positive(term[1]);
  const auto positive = [&](Term part) { return is_positive(part); };
  if (term.is(Op::Polynomial)) {
    Rational least;
    for (const Polynomial::Monomial& monomial : polynomial_of(term).monomials()) {
      if (!monomial.atoms.empty() && monomial.coefficient.sign() < 0) return false;
      least = least + monomial.coefficient;
    }
    return least.sign() > 0 && std::ranges::all_of(term.args(), positive);
  }
  const bool keeps_sign = term.is(Op::ToReal) || term.is(Op::Mul) || term.is(Op::Div) || term.is(Op::Add) ||
                          term.is(Op::Sqrt) || term.is(Op::Min);
  return keeps_sign && std::ranges::all_of(term.args(), positive);
}

}  // namespace trilift::report
