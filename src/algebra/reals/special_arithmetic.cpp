#include "algebra/reals/special_arithmetic.h"

namespace trilift::algebra {

namespace {

constexpr std::int64_t kLargestExpandedPower = 32;

Term at_least(Term a, Term b) { return apply(Op::NonNegative, {a - b}); }
Term is_zero(const Parts& a) { return !a.infinite() && apply(Op::Zero, {a.value}); }
Term is_negative(const Parts& a) { return a.below || (!a.above && !at_least(a.value, 0)); }
Term differ(Term a, Term b) { return !eq(a, b); }

Parts negate(const Parts& a) { return {.nan = a.nan, .above = a.below, .below = a.above, .value = -a.value}; }

Parts add(const Parts& a, const Parts& b, Term value) {
  return {.nan = a.nan || b.nan || (a.above && b.below) || (a.below && b.above),
          .above = a.above || b.above,
          .below = a.below || b.below,
          .value = value};
}

Parts multiply(const Parts& a, const Parts& b) {
  Parts result{.nan = a.nan || b.nan, .value = a.value * b.value};
  const Term infinite = a.infinite() || b.infinite();
  if (infinite.is_false()) return result;
  const Term opposite = differ(is_negative(a), is_negative(b));
  result.nan = result.nan || (a.infinite() && is_zero(b)) || (b.infinite() && is_zero(a));
  result.above = infinite && !opposite;
  result.below = infinite && opposite;
  return result;
}

Parts divide(const Parts& a, const Parts& b) {
  const Term infinite = a.infinite() || is_zero(b);
  const Term opposite = differ(is_negative(a), is_negative(b));
  return {.nan = a.nan || b.nan || (is_zero(a) && is_zero(b)) || (a.infinite() && b.infinite()),
          .above = infinite && !opposite,
          .below = infinite && opposite,
          .value = ite(b.infinite(), real(0), a.value / b.value),
          .pole = !b.nan && is_zero(b)};
}

Parts square_root(const Parts& a) {
  return {.nan = a.nan || is_negative(a), .above = a.above, .value = apply(Op::Sqrt, {a.value})};
}

Parts power(const Parts& base, const Parts& exponent) {
  const Parts one{.value = real(1)};
  if (exponent.finite().is_true() && exponent.value.is_number()) {
    const Rational count = exponent.value.value();
    if (count.is_integer() && count.abs() <= kLargestExpandedPower) {
      Parts result = one;
      for (Rational done = 0; done < count.abs(); done = done + 1) result = multiply(result, base);
      return count.sign() < 0 ? divide(one, result) : result;
    }
  }
  const Term whole = apply(Op::Zero, {exponent.value - apply(Op::Floor, {exponent.value})});
  const Term pole = is_zero(base) && is_negative(exponent);
  return {.undefined = !base.finite() || !exponent.finite(),
          .nan = is_negative(base) && !whole,
          .above = pole,
          .value = apply(Op::Pow, {base.value, exponent.value}),
          .pole = pole};
}

Parts larger(const Parts& a, const Parts& b) {
  return {.nan = a.nan || b.nan,
          .above = a.above || b.above,
          .below = a.below && b.below,
          .value = ite(a.below, b.value, ite(b.below, a.value, maximum(a.value, b.value)))};
}

Parts smaller(const Parts& a, const Parts& b) {
  return {.nan = a.nan || b.nan,
          .above = a.above && b.above,
          .below = a.below || b.below,
          .value = ite(a.above, b.value, ite(b.above, a.value, minimum(a.value, b.value)))};
}

Parts ignoring_nan(const Parts& a, const Parts& b, Parts both) {
  both.nan = boolean(false);
  return choose(a.nan, b, choose(b.nan, a, both));
}

Term compare(Op op, const Parts& a, const Parts& b) {
  const Term ordered = !a.nan && !b.nan;
  const Term finite = !a.infinite() && !b.infinite();
  if (op == Op::Equal) {
    return ordered && ((a.above && b.above) || (a.below && b.below) ||
                       (finite && (a.value == b.value ? boolean(true) : apply(Op::Zero, {a.value - b.value}))));
  }
  if (op == Op::LessEqual) return ordered && (a.below || b.above || (finite && at_least(b.value, a.value)));
  return ordered && ((a.below && !b.below) || (b.above && !a.above) || (finite && !at_least(a.value, b.value)));
}

Parts function(Op op, const Parts& a) {
  const Term value = apply(op, {a.value});
  const auto with_limits = [&](Term low, Term high) {
    return Parts{.nan = a.nan, .value = ite(a.below, low, ite(a.above, high, value))};
  };
  switch (op) {
    case Op::Abs:
    case Op::Cosh:
      return {.nan = a.nan, .above = a.infinite(), .value = value};
    case Op::Sinh:
      return {.nan = a.nan, .above = a.above, .below = a.below, .value = value};
    case Op::Exp:
    case Op::Exp2:
      return {.nan = a.nan, .above = a.above, .value = ite(a.below, real(0), value)};
    case Op::Log:
    case Op::Log2:
      return {.nan = a.nan || is_negative(a), .above = a.above, .below = is_zero(a), .value = value};
    case Op::Sqrt:
      return square_root(a);
    case Op::Rsqrt:
      return divide({.value = real(1)}, square_root(a));
    case Op::Asin:
    case Op::Acos:
      return {.nan = a.nan || a.infinite() || !at_least(a.value, -1) || !at_least(1, a.value), .value = value};
    case Op::Atan:
      return with_limits(-pi() / 2, pi() / 2);
    case Op::Tanh:
    case Op::Erf:
      return with_limits(real(-1), real(1));
    case Op::Sigmoid:
      return with_limits(real(0), real(1));
    default:
      return {.nan = a.nan || a.infinite(), .value = value};
  }
}

Parts by_operator(Term term, const std::vector<Parts>& args) {
  if (is_function(term.op())) return function(term.op(), args[0]);
  Terms values;
  for (const Parts& arg : args) values.push_back(arg.value);
  if (term.sort() == Sort::Int) {
    return {.undefined = term.is(Op::Floor) ? !args[0].finite() : boolean(false), .value = rebuild(term, values)};
  }
  switch (term.op()) {
    case Op::Add:
      return add(args[0], args[1], values[0] + values[1]);
    case Op::Sub:
      return add(args[0], negate(args[1]), values[0] - values[1]);
    case Op::Neg:
      return negate(args[0]);
    case Op::Mul:
      return multiply(args[0], args[1]);
    case Op::Div:
      return divide(args[0], args[1]);
    case Op::Pow:
      return power(args[0], args[1]);
    case Op::Max:
      return larger(args[0], args[1]);
    case Op::Min:
      return smaller(args[0], args[1]);
    case Op::MaxNum:
      return ignoring_nan(args[0], args[1], larger(args[0], args[1]));
    case Op::MinNum:
      return ignoring_nan(args[0], args[1], smaller(args[0], args[1]));
    case Op::Less:
    case Op::LessEqual:
    case Op::Equal:
      return {.value = compare(term.op(), args[0], args[1])};
    default:
      return {.value = rebuild(term, values)};
  }
}

}  // namespace

Parts operate(Term term, const std::vector<Parts>& args) {
  Parts result = by_operator(term, args);
  for (const Parts& arg : args) {
    result.undefined = result.undefined || arg.undefined;
    result.pole = result.pole || arg.pole;
  }
  return result;
}

Parts choose(Term condition, const Parts& then, const Parts& otherwise) {
  const auto flag = [&](Term Parts::* field) { return ite(condition, then.*field, otherwise.*field); };
  Parts result{flag(&Parts::undefined), flag(&Parts::nan),   flag(&Parts::above),
               flag(&Parts::below),     flag(&Parts::value), flag(&Parts::pole)};
  // An arm that is never finite has no finite part to contribute.
  if (!condition.is_true() && then.finite().is_false()) result.value = otherwise.value;
  if (!condition.is_false() && otherwise.finite().is_false()) result.value = then.value;
  return result;
}

}  // namespace trilift::algebra
