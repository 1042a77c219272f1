#include "present/properties.h"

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

Traits of_function(Op op, const Properties& a) {
  switch (op) {
    case Op::Abs:
      return a.traits | when(a.has(kOrdered), kNonNegative);
    case Op::Exp:
    case Op::Exp2:
    case Op::Cosh:
      return when(a.has(kOrdered), kNonNegative) | when(a.has(kFinite), kFinite | kPositive);
    case Op::Sigmoid:
      return when(a.has(kOrdered), kFinite | kNonNegative) | when(a.has(kFinite), kPositive);
    case Op::Log:
    case Op::Log2:
      return when(a.has(kNonNegative), kOrdered) | when(a.has(kFinite | kPositive), kFinite);
    case Op::Sqrt:
      return when(a.has(kNonNegative), a.traits);
    case Op::Rsqrt:
      return when(a.has(kFinite | kPositive), a.traits);
    case Op::Tanh:
    case Op::Erf:
    case Op::Atan:
      return when(a.has(kOrdered), a.traits | kFinite);
    case Op::Sin:
    case Op::Cos:
    case Op::Sinh:
      return when(a.has(kFinite), kFinite);
    default:
      return 0;
  }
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
      return of_function(op, a);
  }
}

}  // namespace trilift::present
