#include "execute/float_rules.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "execute/interpreter.h"

namespace trilift::execute {
namespace {

using ttir::Code;

/// The functions that the parser's steps would get wrong even in doubles: `1 - erf(10)` is 0, and `erfc(10)` is not.
struct LibraryFunction {
  std::string_view name;
  double (*evaluate)(double, double, double);
};

constexpr LibraryFunction kLibrary[] = {
    {"fma", [](double a, double b, double c) { return std::fma(a, b, c); }},
    {"fmod", [](double a, double b, double) { return std::fmod(a, b); }},
    {"hypot", [](double a, double b, double) { return std::hypot(a, b); }},
    {"expm1", [](double a, double, double) { return std::expm1(a); }},
    {"log1p", [](double a, double, double) { return std::log1p(a); }},
    {"asinh", [](double a, double, double) { return std::asinh(a); }},
    {"acosh", [](double a, double, double) { return std::acosh(a); }},
    {"atanh", [](double a, double, double) { return std::atanh(a); }},
    {"erfc", [](double a, double, double) { return std::erfc(a); }},
    {"normcdf", [](double a, double, double) { return std::erfc(-a / std::numbers::sqrt2) / 2; }},
};

/// Unlike `apply_signed`, it takes no tiny sum for 0.
double apply_as_is(Op op, double a, double b) {
  return op == Op::Add ? a + b : op == Op::Sub ? a - b : apply_signed(op, a, b);
}

}  // namespace

double cut_to_bits(double value, int bits) {
  if (!std::isfinite(value) || value == 0) return value;
  const int last_place = std::ilogb(value) + 1 - bits;
  return std::ldexp(std::trunc(std::ldexp(value, -last_place)), last_place);
}

double FloatRules::rounded(const Location& where, DType dtype, double exact, bool toward_zero) const {
  if (!std::isfinite(exact) || exact == 0 || (rounds_at && !rounds_at(where))) return exact;
  const int shift = wide_exponents ? std::ilogb(exact) : 0;
  double result = std::ldexp(exact, -shift);
  if (toward_zero) {
    const int missing = std::max(least_exponent_of(dtype) - std::ilogb(result), 0);
    result = std::clamp(cut_to_bits(result, precision_of(dtype) - missing), -largest_of(dtype), largest_of(dtype));
  }
  result = std::ldexp(round_to(dtype, result), shift);
  if (on_rounding && result != exact) on_rounding(where, dtype, exact, result);
  return result;
}

double rounded_in(const Mode& mode, const Location& where, DType dtype, double exact) {
  return mode.float_rules != nullptr ? mode.float_rules->rounded(where, dtype, exact) : round_to(dtype, exact);
}

std::optional<Register> Interpreter::in_machine_floats(const Operation& operation, const FloatRules& rules) {
  const ttir::Type& to = type(operation.results[0]);
  const bool is_arithmetic = operation.code == Code::Real || operation.code == Code::Copy;
  const auto* library = std::ranges::find(kLibrary, operation.function, &LibraryFunction::name);
  if (to.pointer || !is_float(to.dtype) || operation.steers || (!is_arithmetic && library == std::end(kLibrary))) {
    return std::nullopt;
  }
  const auto computed = [&](const std::vector<ttir::ValueId>& operands, const auto& function) {
    const Register& a = values_[operands[0]];
    const Register& b = values_[operands[operands.size() / 2]];
    const Register& c = values_[operands.back()];
    const auto lane = [&](double x, double y, double z) {
      const double exact = function(x, y, z);
      if (operation.is_inner_step) return exact;
      return rules.rounded(operation.where, to.dtype, exact, operation.rounds_toward_zero);
    };
    return Register{.reals = map_lanes(lane, a.reals, b.reals, c.reals),
                    .marks = either_mark(a.marks, either_mark(b.marks, c.marks))};
  };
  if (library != std::end(kLibrary)) return computed(operation.function_arguments, library->evaluate);
  if (operation.code == Code::Copy) return computed(operation.operands, [](double a, double, double) { return a; });

  const Op op = operation.op;
  const bool is_plain = operation.function.empty() && !operation.is_inner_step;
  if (op == Op::Mul && is_plain) products_[operation.results[0]] = &operation;
  // Of two products, LLVM fuses the first.
  for (std::size_t side = 0; is_plain && (op == Op::Add || op == Op::Sub) && side < 2; ++side) {
    const auto product = products_.find(operation.operands[side]);
    if (product == products_.end() || !rules.fuses_at || !rules.fuses_at(operation.where)) continue;
    const double of_product = op == Op::Sub && side == 1 ? -1 : 1;
    const double of_other = op == Op::Sub && side == 0 ? -1 : 1;
    const std::vector<ttir::ValueId>& factors = product->second->operands;
    return computed({factors[0], factors[1], operation.operands[1 - side]},
                    [&](double a, double b, double c) { return std::fma(of_product * a, b, of_other * c); });
  }
  return computed(operation.operands, [op](double a, double b, double) { return apply_as_is(op, a, b); });
}

}  // namespace trilift::execute
