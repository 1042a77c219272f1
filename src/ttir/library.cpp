#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

#include "ttir/builder.h"

namespace trilift::ttir {
namespace {

/// A value with its builder, so that a definition reads as mathematics.
struct Expression {
  Builder* builder;
  ValueId id;

  [[nodiscard]] Expression with(ValueId other) const { return {builder, other}; }
  [[nodiscard]] Expression number(double value) const { return with(builder->constant(value, id)); }
};
using E = Expression;

E call(Op op, E a) { return a.with(a.builder->real(op, {a.id})); }
E call(Op op, E a, E b) { return a.with(a.builder->real(op, {a.id, b.id})); }
E call(Code code, E a) { return a.with(a.builder->emit(code, {a.id}, a.builder->type_of(a.id))); }
E operator+(E a, E b) { return call(Op::Add, a, b); }
E operator-(E a, E b) { return call(Op::Sub, a, b); }
E operator*(E a, E b) { return call(Op::Mul, a, b); }
E operator/(E a, E b) { return call(Op::Div, a, b); }
E test(Comparison comparison, E a, E b) { return a.with(a.builder->compare(comparison, a.id, b.id)); }
E where(E condition, E a, E b) { return a.with(a.builder->select(condition.id, a.id, b.id)); }
E one(E like) { return like.number(1); }
E is_negative(E a) { return test(Comparison::Less, a, a.number(0)); }
E log(E a) { return call(Op::Log, a); }
E sqrt(E a) { return call(Op::Sqrt, a); }
E floor(E a) { return call(Code::FloorF, a); }
E trunc(E a) { return where(is_negative(a), call(Code::CeilF, a), floor(a)); }
E sign_bit(E a) {
  const Type truths{DType::Bool, false, a.builder->type_of(a.id).shape};
  const Operation test{
      .code = Code::CmpF, .operands = {a.id, a.number(0).id}, .comparison = Comparison::Less, .reads_sign = true};
  return a.with(a.builder->emit(test, {truths})[0]);
}

E negated_if(E condition, E a) { return where(condition, call(Op::Neg, a), a); }

E against_infinity(Comparison comparison, E a) {
  return test(comparison, call(Op::Abs, a), a.number(std::numeric_limits<double>::infinity()));
}

/// The logarithm's argument would be NaN at -inf.
E arsinh(E a) { return where(against_infinity(Comparison::Equal, a), a, log(a + sqrt(a * a + one(a)))); }

E is_nan(E a) { return a.with(a.builder->compare(Comparison::Never, a.id, a.id, true)); }

/// The remainder by an infinity is the dividend, where `b * trunc(a / b)` would be NaN.
E remainder(E a, E b) {
  const E quotient = trunc(a / b);
  return where(test(Comparison::Equal, quotient, a.number(0)), a, a - b * quotient);
}

E integer_power(E a, E exponent) {
  return call(Op::Pow, a, a.with(a.builder->emit(Code::SIToFP, {exponent.id}, a.builder->type_of(a.id))));
}

E pi(E like) { return like.number(std::numbers::pi); }

E power_of_two(E like, E exponent) {
  return call(Op::Exp2, like.with(like.builder->emit(Code::SIToFP, {exponent.id}, like.builder->type_of(like.id))));
}

/// Two infinities make the angle of two ones, where their quotient would be NaN.
E angle(E y, E x) {
  const auto unit_beside = [](E a, E other) {
    const E unit = where(against_infinity(Comparison::Equal, other), negated_if(is_negative(a), one(a)), a);
    return where(against_infinity(Comparison::Equal, a), unit, a);
  };
  const E turn = where(is_negative(x), negated_if(sign_bit(y), pi(y)), y.number(0));
  const E upright = where(test(Comparison::Equal, y, y.number(0)), y, negated_if(is_negative(y), pi(y) / y.number(2)));
  const E slope = unit_beside(y, x) / unit_beside(x, y);
  return where(test(Comparison::Equal, x, x.number(0)), where(is_nan(y), y, upright), call(Op::Atan, slope) + turn);
}

struct Definition {
  std::string_view name;
  std::size_t arity;
  E (*body)(const E* x);
  std::optional<Op> function;  ///< In place of a body: one of the terms' own functions.
};

constexpr Definition kDefinitions[] = {
    {"add", 2, [](const E* x) { return x[0] + x[1]; }},
    {"sub", 2, [](const E* x) { return x[0] - x[1]; }},
    {"mul", 2, [](const E* x) { return x[0] * x[1]; }},
    {"div", 2, [](const E* x) { return x[0] / x[1]; }},
    {"rcp", 1, [](const E* x) { return one(x[0]) / x[0]; }},
    {"fma", 3, [](const E* x) { return x[0] * x[1] + x[2]; }},
    {"fmod", 2, [](const E* x) { return remainder(x[0], x[1]); }},
    {"fmax", 2, [](const E* x) { return call(Op::MaxNum, x[0], x[1]); }},
    {"fmin", 2, [](const E* x) { return call(Op::MinNum, x[0], x[1]); }},
    {"fabs", 1, [](const E* x) { return call(Op::Abs, x[0]); }},
    {"abs", 1, [](const E* x) { return call(Code::AbsI, x[0]); }},
    {"copysign", 2, [](const E* x) { return negated_if(sign_bit(x[1]), call(Op::Abs, x[0])); }},
    {"saturate", 1, [](const E* x) { return call(Op::MinNum, call(Op::MaxNum, x[0], x[0].number(0)), one(x[0])); }},
    {"floor", 1, [](const E* x) { return floor(x[0]); }},
    {"ceil", 1, [](const E* x) { return call(Code::CeilF, x[0]); }},
    {"trunc", 1, [](const E* x) { return trunc(x[0]); }},
    {"round", 1,
     [](const E* x) { return negated_if(is_negative(x[0]), floor(call(Op::Abs, x[0]) + x[0].number(0.5))); }},
    {"rint", 1, [](const E* x) { return call(Code::RoundF, x[0]); }},
    {"pow", 2, [](const E* x) { return call(Op::Pow, x[0], x[1]); }},
    {"fast_pow", 2, [](const E* x) { return call(Op::Exp, x[1] * log(x[0])); }},
    {"powi", 2, [](const E* x) { return integer_power(x[0], x[1]); }},
    {"hypot", 2, [](const E* x) { return sqrt(x[0] * x[0] + x[1] * x[1]); }},
    {"rhypot", 2, [](const E* x) { return one(x[0]) / sqrt(x[0] * x[0] + x[1] * x[1]); }},
    {"fdim", 2, [](const E* x) { return where(test(Comparison::LessEqual, x[0], x[1]), x[0].number(0), x[0] - x[1]); }},
    {"ldexp", 2, [](const E* x) { return x[0] * power_of_two(x[0], x[1]); }},
    {"atan2", 2, [](const E* x) { return angle(x[0], x[1]); }},
    {"sinpi", 1, [](const E* x) { return call(Op::Sin, pi(x[0]) * x[0]); }},
    {"cospi", 1, [](const E* x) { return call(Op::Cos, pi(x[0]) * x[0]); }},
    {"exp10", 1, [](const E* x) { return call(Op::Pow, x[0].number(10), x[0]); }},
    {"expm1", 1, [](const E* x) { return call(Op::Exp, x[0]) - one(x[0]); }},
    {"log10", 1, [](const E* x) { return log(x[0]) / log(x[0].number(10)); }},
    {"log1p", 1, [](const E* x) { return log(one(x[0]) + x[0]); }},
    {"asinh", 1, [](const E* x) { return arsinh(x[0]); }},
    {"acosh", 1, [](const E* x) { return log(x[0] + sqrt(x[0] * x[0] - one(x[0]))); }},
    {"atanh", 1, [](const E* x) { return (log(one(x[0]) + x[0]) - log(one(x[0]) - x[0])) / x[0].number(2); }},
    {"erfc", 1, [](const E* x) { return one(x[0]) - call(Op::Erf, x[0]); }},
    {"normcdf", 1,
     [](const E* x) { return (one(x[0]) + call(Op::Erf, x[0] / sqrt(x[0].number(2)))) / x[0].number(2); }},
    {"isnan", 1, [](const E* x) { return is_nan(x[0]); }},
    {"isinf", 1, [](const E* x) { return against_infinity(Comparison::Equal, x[0]); }},
    {"isfinite", 1, [](const E* x) { return against_infinity(Comparison::Less, x[0]); }},
    {"signbit", 1, [](const E* x) { return sign_bit(x[0]); }},
};

constexpr std::pair<std::string_view, std::string_view> kSynonyms[] = {
    {"fdividef", "div"},   {"finitef", "isfinite"}, {"llabs", "abs"},   {"nearbyint", "rint"}, {"nearbyintf", "rint"},
    {"roundeven", "rint"}, {"scalbn", "ldexp"},     {"llrint", "rint"}, {"llround", "round"}};

/// How `float2int_rn` and its kin round, by the end of their names.
constexpr std::pair<std::string_view, std::string_view> kRoundings[] = {
    {"_rn", "rint"}, {"_rz", "trunc"}, {"_rd", "floor"}, {"_ru", "ceil"}};

const Definition* definition_of(std::string_view name) {
  static const std::vector<Definition> all = [] {
    std::vector<Definition> definitions(std::begin(kDefinitions), std::end(kDefinitions));
    // These come last, so that "abs" stays C's function on integers.
    for (const OpInfo& row : kOperators) {
      if (is_function(row.op)) definitions.push_back({.name = row.name, .arity = 1, .function = row.op});
    }
    return definitions;
  }();
  for (const auto& [synonym, meaning] : kSynonyms) {
    if (name == synonym) name = meaning;
  }
  const auto found = std::ranges::find(all, name, &Definition::name);
  return found == all.end() ? nullptr : &*found;
}

}  // namespace

std::string_view libdevice_function(std::string_view symbol) {
  if (!symbol.starts_with("__nv_")) return {};
  // Unlike `pow`, this has no value for a negative base.
  if (symbol == "__nv_fast_powf") return "fast_pow";
  symbol.remove_prefix(symbol.starts_with("__nv_fast_") ? 10 : 5);
  for (const auto& [ending, function] : kRoundings) {
    for (const std::string_view conversion : {"float2int", "float2ll", "double2int", "double2ll"}) {
      if (symbol == std::string(conversion) + std::string(ending)) return function;
    }
  }
  const bool rounds =
      symbol.ends_with("_rn") || symbol.ends_with("_rz") || symbol.ends_with("_rd") || symbol.ends_with("_ru");
  if (rounds) symbol.remove_suffix(3);
  // One letter gives the precision: "expf" and "isnand", but "fadd_rn" and "dadd_rn".
  const Definition* found = definition_of(symbol);
  if (found == nullptr && (symbol.ends_with('f') || symbol.ends_with('d'))) {
    found = definition_of(symbol.substr(0, symbol.size() - 1));
  }
  if (found == nullptr && rounds && (symbol.starts_with('f') || symbol.starts_with('d'))) {
    found = definition_of(symbol.substr(1));
  }
  return found == nullptr ? std::string_view() : found->name;
}

ValueId lower_function(Builder& builder, std::string_view name, const Values& operands, const Type& result) {
  const Definition* definition = definition_of(name);
  if (definition == nullptr) builder.unsupported("the operation " + std::string(builder.statement().name));
  if (operands.size() != definition->arity) builder.malformed("has the wrong number of operands");
  const bool on_integers = definition->name == "abs";
  if (is_float(builder.type_of(operands[0]).dtype) == on_integers) builder.malformed("has operands of the wrong type");
  std::vector<E> arguments;
  for (const ValueId operand : operands) arguments.push_back({&builder, operand});
  const std::size_t start = builder.position();
  const ValueId value =
      (definition->function ? call(*definition->function, arguments[0]) : definition->body(arguments.data())).id;
  builder.mark_function(start, definition->name, operands);
  if (builder.type_of(value) == result) return value;
  // C's predicates give an int, and so does a rounding such as `llrint`.
  return builder.emit(is_float(builder.type_of(value).dtype) ? Code::FPToSI : Code::ExtUI, {value}, result);
}

}  // namespace trilift::ttir
