#include "present/properties.h"

#include <cmath>
#include <map>

#include "term/evaluate.h"
#include "term/functions.h"

namespace trilift::present {
namespace {

Traits when(bool condition, Traits traits) { return condition ? traits : 0; }

Traits of_sum(const Properties& a, const Properties& b, bool subtracts) {
  const bool ordered = (a.has(kFinite) && b.has(kOrdered)) || (a.has(kOrdered) && b.has(kFinite));
  const bool non_negative = !subtracts && a.has(kNonNegative) && b.has(kNonNegative);
  return when(ordered, kOrdered) | when(a.has(kFinite) && b.has(kFinite), kFinite) | when(non_negative, kNonNegative) |
         when(non_negative && (a.has(kNonZero) || b.has(kNonZero)), kNonZero);
}

Traits of_power(const Properties& base, const Properties& exponent) {
  const Term power = exponent.constant;
  if (power.is_null() || !power.is_number() || !power.value().is_integer() || power.value().sign() <= 0) {
    return when(base.has(kFinite | kPositive) && exponent.has(kFinite), kFinite | kPositive);
  }
  return base.traits | when(base.has(kOrdered) && (power.value() / Rational(2)).is_integer(), kNonNegative);
}

/// What a function's row says of its value at an argument with these properties.
Traits of_function(const RealFunction& row, const Properties& a) {
  const auto number = [](std::string_view entry) { return approximate(entry_term(entry)); };
  const double first = number(row.domain.lower.value);
  const bool whole = std::isinf(first);
  if (!std::isinf(number(row.domain.upper.value)) || first > 0 || !a.has(whole ? kOrdered : kNonNegative)) return 0;
  const double least = number(row.range.lower.value);
  const bool keeps_sign = row.slope == Slope::Rising && row.anchor.x == "0" && row.anchor.y == "0";
  Traits traits = kFinite | when(least >= 0, kNonNegative) | when(keeps_sign, a.traits) |
                  when(least > 0 || (least == 0 && !row.range.lower.included), kPositive) |
                  when(row.op == Op::Abs && a.has(kNonZero), kNonZero);
  // An argument that may be at an end of the domain leaves only what holds of the limit there too.
  const auto reach = [&](std::string_view entry) {
    const double limit = number(entry);
    traits &= when(!std::isnan(limit), kOrdered | when(std::isfinite(limit), kFinite) | when(limit >= 0, kNonNegative) |
                                           when(limit != 0, kNonZero));
  };
  if (!a.has(kFinite)) reach(row.limits.upper);
  if (whole && !a.has(kFinite) && !a.has(kNonNegative)) reach(row.limits.lower);
  if (first == 0 && !row.domain.lower.included && !a.has(kNonZero)) reach(row.divides ? "nan" : row.limits.lower);
  return traits;
}

/// The e-graph asks often, and the answer depends on the argument's traits alone.
Traits remembered(Op function, const Properties& a) {
  static std::map<std::pair<Op, Traits>, Traits> known;
  const auto [entry, is_new] = known.try_emplace({function, a.traits});
  if (is_new) entry->second = of_function(function_of(function), a);
  return entry->second;
}

}  // namespace

bool Properties::learn(const Properties& other) {
  const Properties before = *this;
  traits |= other.traits;
  bound &= other.bound;
  if (constant.is_null()) constant = other.constant;
  return traits != before.traits || bound != before.bound || constant != before.constant;
}

Traits traits_of(Op op, std::span<const Properties> operands, bool inhabited) {
  const Properties& a = operands.front();
  const Properties& b = operands.back();
  const Traits common = a.traits & b.traits;
  switch (op) {
    case Op::Add:
    case Op::Sub:
      return of_sum(a, b, op == Op::Sub);
    case Op::Mul:
      return when((a.has(kFinite) && b.has(kFinite)) || a.has(kFinite | kNonZero) || b.has(kFinite | kNonZero), common);
    case Op::Div:
      return when(b.has(kFinite | kNonZero), common);
    case Op::Pow:
      return of_power(a, b);
    case Op::Ite:
      return operands[1].traits & b.traits;
    case Op::Max:
    case Op::MaxNum:
      return common |
             when(a.has(kOrdered) && b.has(kOrdered), when(a.has(kNonNegative) || b.has(kNonNegative), kNonNegative) |
                                                          when(a.has(kPositive) || b.has(kPositive), kPositive));
    case Op::Min:
    case Op::MinNum:
      return common;
    case Op::Sum:
      return when(a.has(kFinite), kFinite) | when(a.has(kNonNegative), kNonNegative) |
             when(inhabited && a.has(kPositive), kPositive);
    case Op::BigMax:
    case Op::BigMin:
      return inhabited ? a.traits : a.traits & kOrdered;
    case Op::BigMaxNum:
    case Op::BigMinNum:
      return when(inhabited, a.traits);
    default:
      return is_function(op) ? remembered(op, a) : 0;
  }
}

}  // namespace trilift::present
