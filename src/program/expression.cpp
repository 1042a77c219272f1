#include "program/expression.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <string_view>

#include "algebra/constants.h"

namespace trilift::program {
namespace {

constexpr int kDeepestNesting = 200;
constexpr std::int64_t kLargestExponent = 128;

struct Quotient {
  Term top;
  Term bottom;
};

std::optional<Quotient> as_quotient(Term value) {
  if (value.sort() == Sort::Int) return Quotient{value, 1};
  if (value.is(Op::ToReal)) return Quotient{value[0], 1};
  if (value.is_number()) return Quotient{integer(value.value().numerator()), integer(value.value().denominator())};
  if (value.is(Op::Neg)) return as_quotient(real(-1) * value[0]);
  if (!value.is(Op::Add) && !value.is(Op::Sub) && !value.is(Op::Mul) && !value.is(Op::Div)) return std::nullopt;
  const auto a = as_quotient(value[0]);
  const auto b = a ? as_quotient(value[1]) : std::nullopt;
  if (!a || !b) return std::nullopt;
  if (value.is(Op::Mul)) return Quotient{a->top * b->top, a->bottom * b->bottom};
  if (value.is(Op::Div)) return Quotient{a->top * b->bottom, a->bottom * b->top};
  return Quotient{trilift::apply(value.op(), {a->top * b->bottom, b->top * a->bottom}), a->bottom * b->bottom};
}

Term float_literal(const Field& field, std::optional<DType> floats) {
  if (field.is_text()) {
    if (field.text() == "inf") return infinity();
    if (field.text() == "-inf") return negative_infinity();
    if (field.text() == "nan") return not_a_number();
  }
  if (floats) return algebra::recover_constant(field.number(), *floats);
  std::array<char, 32> text{};
  const char* end = std::to_chars(text.begin(), text.end(), field.number()).ptr;
  return real(Rational::parse(std::string_view(text.data(), end)).value_or(Rational::exactly(field.number())));
}

Term power(Term base, Term exponent) {
  if (exponent.is_number(Rational(1, 2))) return trilift::apply(Op::Sqrt, {base});
  if (exponent.is_number(Rational(-1, 2))) return real(1) / trilift::apply(Op::Sqrt, {base});
  if (!exponent.is_number() || !exponent.value().is_integer() ||
      exponent.value().abs() > Rational(base.is_number() ? kLargestExponent : 8)) {
    return trilift::apply(Op::Pow, {base, exponent});
  }
  const std::int64_t count = exponent.value().to_int().value_or(0);
  Term product = base.sort() == Sort::Int && exponent.sort() == Sort::Int ? Term(1) : real(1);
  for (std::int64_t factor = 0; factor < std::abs(count); ++factor) product = product * base;
  return count < 0 ? real(1) / product : product;
}

/// `difference` is the left side less the right, and `opposite` its negative.
Term compare_finite(std::string_view op, Term difference, Term opposite) {
  if (op == "==" || op == "!=") return trilift::apply(Op::Zero, {difference});
  if (op == ">=") return trilift::apply(Op::NonNegative, {difference});
  if (op == "<=") return trilift::apply(Op::NonNegative, {opposite});
  return !trilift::apply(Op::NonNegative, {op == "<" ? difference : opposite});
}

Term compare_extended(std::string_view op, Term a, Term b) {
  if (op == "==" || op == "!=") return eq(a, b);
  if (op == "<" || op == ">") return op == "<" ? a < b : a > b;
  return op == "<=" ? a <= b : a >= b;
}

Term compare(std::string_view op, Term a, Term b, Term maybe_infinite) {
  const auto is_finite = [&](Term side) {
    return !side.contains(Op::Infinity) && !side.contains(Op::NegativeInfinity) && !side.contains(Op::NaN) &&
           (maybe_infinite.is_null() || !side.mentions(maybe_infinite));
  };
  Term result = compare_extended(op, a, b);
  if (result.involves_reals() && is_finite(a) && is_finite(b)) result = compare_finite(op, a - b, b - a);
  return op == "!=" ? !result : result;
}

using Unary = Term (*)(Term);
using Binary = Term (*)(Term, Term);

const std::map<std::string_view, Unary> kUnary = {
    {"neg", [](Term a) { return -a; }},
    {"abs", [](Term a) { return trilift::apply(Op::Abs, {a}); }},
    {"real", to_real},
    {"floor", floor_of},
    {"ceil", ceiling_of},
    {"trunc", truncated},
    {"sqrt", [](Term a) { return trilift::apply(Op::Sqrt, {a}); }},
    {"exp", [](Term a) { return trilift::apply(Op::Exp, {a}); }},
    {"log", [](Term a) { return trilift::apply(Op::Log, {a}); }},
    {"log2", [](Term a) { return trilift::apply(Op::Log2, {a}); }},
};

const std::map<std::string_view, Binary> kBinary = {
    {"-", [](Term a, Term b) { return a - b; }},
    {"/", [](Term a, Term b) { return a / b; }},
    {"//", floor_div},
    {"%", floor_mod},
    {"**", power},
};

const std::map<std::string_view, Binary> kFolded = {
    {"+", [](Term a, Term b) { return a + b; }},
    {"*", [](Term a, Term b) { return a * b; }},
    {"min", minimum},
    {"max", maximum},
};

bool is_comparison(std::string_view op) {
  return op == "==" || op == "!=" || op == "<" || op == "<=" || op == ">" || op == ">=";
}

Term operate(const Field& field, const std::string& op, Terms operands, Term maybe_infinite) {
  const auto expect = [&](bool fits) {
    if (!fits) field.reject("gives '" + op + "' the wrong number of operands");
  };
  if (op == "and" || op == "or") {
    std::ranges::transform(operands, operands.begin(), as_condition);
    return op == "and" ? all_of(operands) : any_of(operands);
  }
  if (op == "not" || op == "if") {
    expect(operands.size() == (op == "not" ? 1 : 3));
    return op == "not" ? !as_condition(operands[0]) : ite(as_condition(operands[0]), operands[1], operands[2]);
  }
  std::ranges::transform(operands, operands.begin(), as_number);
  if (const auto unary = kUnary.find(op); unary != kUnary.end()) {
    expect(operands.size() == 1);
    return unary->second(operands[0]);
  }
  if (const auto folded = kFolded.find(op); folded != kFolded.end()) {
    expect(!operands.empty());
    Term result = operands[0];
    for (std::size_t next = 1; next < operands.size(); ++next) result = folded->second(result, operands[next]);
    return result;
  }
  if (!is_comparison(op) && !kBinary.contains(op)) field.reject("has the unknown operator '" + op + "'");
  expect(operands.size() == 2);
  if (is_comparison(op)) return compare(op, operands[0], operands[1], maybe_infinite);
  return kBinary.at(op)(operands[0], operands[1]);
}

}  // namespace

Term as_number(Term term) { return term.sort() == Sort::Bool ? ite(term, 1, 0) : term; }
Term as_condition(Term term) { return term.sort() == Sort::Bool ? term : !eq(term, 0); }

Term floor_of(Term value) {
  const auto quotient = as_quotient(value);
  return quotient ? floor_div(quotient->top, quotient->bottom) : trilift::apply(Op::Floor, {value});
}

Term ceiling_of(Term value) {
  const auto quotient = as_quotient(value);
  if (quotient && quotient->bottom.is_number() && quotient->bottom.value().sign() > 0) {
    return ceil_div(quotient->top, quotient->bottom);
  }
  return -floor_of(-value);
}

Term truncated(Term value) {
  const auto quotient = as_quotient(value);
  return ite(quotient ? quotient->top * quotient->bottom >= 0 : value >= 0, floor_of(value), ceiling_of(value));
}

struct ExpressionReader::Context {
  std::optional<DType> floats;
  Assumption* assumption = nullptr;
  Term maybe_infinite;
  const Relation* relation = nullptr;
  Terms lanes;  ///< Of the sum that is being read.
};

ExpressionReader::ExpressionReader(const Capture& capture) : capture_(&capture) {
  for (const Symbol& symbol : capture.symbols) symbols_.emplace(symbol.variable.name(), symbol.variable);
}

Term ExpressionReader::read(const Field& field, Context& context, int depth) const {
  if (field.is_boolean()) return boolean(field.boolean());
  if (field.is_number()) return trilift::integer(field.integer());
  if (field.is_text()) {
    const auto found = symbols_.find(field.text());
    if (found == symbols_.end()) field.reject("names the undeclared symbol '" + field.text() + "'");
    return found->second;
  }
  const std::vector<Field> parts = field.items();
  if (parts.empty()) field.reject("must start with an operator");
  if (depth > kDeepestNesting) throw InputError("malformed input: an expression is nested too deeply");
  const std::string& op = parts[0].text();
  if (op == "float" || op == "every") {
    if (parts.size() != 2) field.reject("must give '" + op + "' one operand");
    return op == "float" ? float_literal(parts[1], context.floats) : every(parts[1], context);
  }
  if (op == "axis" && context.relation != nullptr && parts.size() == 2)
    return context.relation->axes[parts[1].index(context.relation->axes.size())];
  if (op == "lane" && parts.size() == 2) return context.lanes[parts[1].index(context.lanes.size())];
  if (op == "sum" && context.relation != nullptr && parts.size() >= 2) {
    Context inner = context;
    inner.lanes.clear();
    Term inside = boolean(true);
    for (std::size_t part = 2; part < parts.size(); ++part)
      inside = inside && in_range(inner.lanes.emplace_back(fresh("k")), integer(parts[part]));
    return big(Op::Sum, {inner.lanes, inside, as_number(read(parts[1], inner, depth + 1))});
  }
  if (op == "at" && context.relation != nullptr) return read_element(field, context, depth);
  // A float that is rounded to an integer, or that decides a branch, is used on the host at full precision.
  const std::optional<DType> outer = context.floats;
  if (op == "floor" || op == "ceil" || op == "trunc" || is_comparison(op)) context.floats.reset();
  Terms operands;
  for (std::size_t part = 1; part < parts.size(); ++part) operands.push_back(read(parts[part], context, depth + 1));
  context.floats = outer;
  return operate(field, op, std::move(operands), context.maybe_infinite);
}

const Argument& ExpressionReader::tensor_named(const Field& name) const {
  const auto tensor = std::ranges::find(capture_->arguments, name.text(), &Argument::name);
  if (tensor == capture_->arguments.end() || tensor->kind != Argument::Kind::Tensor) name.reject("names no tensor");
  return *tensor;
}

Term ExpressionReader::read_element(const Field& field, Context& context, int depth) const {
  const std::vector<Field> parts = field.items();
  if (parts.size() < 2 || parts[1].items().size() != 2) field.reject("must give 'at' a tensor");
  const Argument& tensor = tensor_named(parts[1].items()[1]);
  if (tensor.neginf || tensor.garbage) {
    throw InputError("the assumption '" + context.relation->text + "' relates elements of " + tensor.name +
                     ", which need not be finite; drop :neginf or :garbage, or speak of each element alone");
  }
  Terms indices;
  for (std::size_t part = 2; part < parts.size(); ++part) indices.push_back(read(parts[part], context, depth + 1));
  if (indices.size() != tensor.shape.size() ||
      std::ranges::count(indices, Sort::Int, &Term::sort) != std::ssize(indices))
    field.reject("must give 'at' an integer for each axis");
  return element(tensor.name, sort_of(tensor.dtype), indices);
}

Term ExpressionReader::every(const Field& name, Context& context) const {
  if (context.assumption == nullptr) name.reject("speaks of a tensor's elements outside an assumption");
  const Argument* tensor = &tensor_named(name);
  Assumption& assumption = *context.assumption;
  if (!assumption.tensor.empty() && assumption.tensor != tensor->name) {
    throw InputError("the assumption '" + assumption.text + "' names two tensors; write one --assume for each");
  }
  assumption.tensor = tensor->name;
  assumption.element = variable(tensor->name + "[...]", sort_of(tensor->dtype));
  if (tensor->neginf) context.maybe_infinite = assumption.element;
  return assumption.element;
}

Term ExpressionReader::value(const Field& field, std::optional<DType> floats) const {
  Context context{.floats = floats};
  return read(field, context, 0);
}

Term ExpressionReader::integer(const Field& field) const {
  const Term result = as_number(value(field));
  if (result.sort() == Sort::Int) return result;
  if (result.contains(Op::Pow)) throw Unsupported("an integer that is a power with a symbolic or large exponent");
  field.reject("must be an integer expression");
}

Terms ExpressionReader::integers(const Field& list) const {
  Terms result;
  for (const Field& item : list.items()) result.push_back(integer(item));
  return result;
}

Term ExpressionReader::condition(const Field& field) const { return as_condition(value(field)); }

Terms ExpressionReader::conditions(const Field& list) const {
  Terms result;
  for (const Field& item : list.items()) result.push_back(condition(item));
  return result;
}

Assumption ExpressionReader::assumption(const Field& field) const {
  Assumption result{.text = field["text"].text()};
  Context context{.assumption = &result};
  result.condition = as_condition(read(field["condition"], context, 0));
  return result;
}

Relation ExpressionReader::relation(const Field& field) const {
  Relation result{.text = field["text"].text(), .shape = integers(field["shape"])};
  while (result.axes.size() < result.shape.size()) result.axes.push_back(fresh("i"));
  Context context{.relation = &result};
  result.kept = as_condition(read(field["kept"], context, 0));
  if (const auto distinct = field.find("distinct")) {
    result.distinct = as_number(read(*distinct, context, 0));
  } else {
    result.condition = as_condition(read(field["condition"], context, 0));
  }
  return result;
}

}  // namespace trilift::program
