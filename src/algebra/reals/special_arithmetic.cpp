#include "algebra/reals/special_arithmetic.h"

#include "term/assertion.h"
#include "term/functions.h"
#include "term/primitives.h"

namespace trilift::algebra {

namespace {

/// Up to this, a whole power is a product, whose special values are known.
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
  // The signs matter only where a factor is infinite. If only one can be, its finite part need not be looked at.
  const Term opposite =
      differ(b.infinite().is_false() ? a.below : is_negative(a), a.infinite().is_false() ? b.below : is_negative(b));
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

/// Reads the function's row. At each end of its domain, the argument may be on an end that is left out, where the
/// function takes its limit, or beyond the end.
Parts function(const RealFunction& row, const Parts& a) {
  Parts result{.nan = a.nan, .value = apply(row.op, {a.value})};
  for (const bool upper : {true, false}) {
    const RealInterval::End& end = upper ? row.domain.upper : row.domain.lower;
    const Term edge = entry_term(end.value);
    const bool unbounded = edge.is(Op::Infinity) || edge.is(Op::NegativeInfinity);
    const Term towards = upper ? a.above : a.below;
    if (!unbounded) {
      const Term away = upper ? a.below : a.above;
      const Term outside = towards || (!away && !(upper ? at_least(edge, a.value) : at_least(a.value, edge)));
      if (row.beyond == Beyond::NaN) result.nan = result.nan || outside;
      if (row.beyond == Beyond::NotModelled) result.undefined = result.undefined || (!a.nan && outside);
    }
    if (end.included) continue;
    const Term on_edge = unbounded ? towards : !a.infinite() && apply(Op::Zero, {a.value - edge});
    const Term limit = entry_term(upper ? row.limits.upper : row.limits.lower);
    if (limit.is(Op::NaN)) {
      result.nan = result.nan || on_edge;
    } else if (limit.is(Op::Infinity) || limit.is(Op::NegativeInfinity)) {
      Term& infinite = limit.is(Op::Infinity) ? result.above : result.below;
      infinite = infinite || on_edge;
      if (row.divides && !unbounded) result.pole = result.pole || (!a.nan && on_edge);
    } else {
      result.value = ite(on_edge, limit, result.value);
    }
  }
  return result;
}

/// Whether the argument, being NaN or infinite, leaves the result so too. `exp(-inf)`, `1 / inf` and `max(-inf, 0)`
/// are numbers again.
Term passes_on(Term term, std::size_t index, const Parts& arg, const Parts& result) {
  if (term.sort() != Sort::Real || (term.is(Op::Div) && index == 1)) return boolean(false);
  if (is_extremum(term.op()))
    return result.nan || (!arg.nan && ((arg.above && result.above) || (arg.below && result.below)));
  if (term.is(Op::Pow)) return boolean(index == 0 && term[1].is_number() && term[1].value().sign() > 0);
  if (!is_function(term.op())) return boolean(info(term.op()).kind == OpKind::Arithmetic);
  const RealFunction& row = function_of(term.op());
  const auto becomes_finite = [&](const Parts& infinity) { return function(row, infinity).finite(); };
  return arg.nan || !((arg.above && becomes_finite({.above = boolean(true), .value = real(0)})) ||
                      (arg.below && becomes_finite({.below = boolean(true), .value = real(0)})));
}

/// Without its sign bit, an encoding is an infinity just above the largest float's, and NaN beyond. `f8e4m3` has only
/// NaN.
Parts decoded(DType dtype, Term bits) {
  const Term value = from_bits(dtype, bits);
  const Term half = floor_div(values_in(dtype), 2);
  const Term excess = floor_mod(bits, half) - bits_of(dtype, largest_of(dtype));
  if (dtype == DType::F8E4M3) return {.nan = excess > 0, .value = value};
  const Term is_negative = floor_mod(bits, values_in(dtype)) >= half;
  return {
      .nan = excess > 1, .above = eq(excess, 1) && !is_negative, .below = eq(excess, 1) && is_negative, .value = value};
}

Parts encoded(DType dtype, const Parts& a) {
  const Term finite = bits_of(dtype, a.value);
  return {.undefined = a.nan,
          .value = ite(a.above, bits_of(dtype, HUGE_VAL), ite(a.below, bits_of(dtype, -HUGE_VAL), finite))};
}

Parts by_operator(Term term, const std::vector<Parts>& args) {
  if (is_primitive(term, Primitive::FromBits)) return decoded(float_type_of(term), args[0].value);
  if (is_primitive(term, Primitive::BitsOf)) return encoded(float_type_of(term), args[0]);
  if (is_function(term.op())) return function(function_of(term.op()), args[0]);
  Terms values;
  for (const Parts& arg : args) values.push_back(arg.value);
  if (term.sort() == Sort::Int) {
    const bool rounds = term.is(Op::Floor) || is_primitive(term, Primitive::Round);
    return {.undefined = rounds ? !args[0].finite() : boolean(false), .value = rebuild(term, values)};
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
      TRILIFT_ASSERT(!is_real_operator(term.op()));
      return {.value = rebuild(term, values)};
  }
}

}  // namespace

Parts operate(Term term, const std::vector<Parts>& args) {
  Parts result = by_operator(term, args);
  for (std::size_t index = 0; index < args.size(); ++index) {
    const Parts& arg = args[index];
    result.undefined = result.undefined || arg.undefined;
    if (!arg.pole.is_false()) result.pole = result.pole || (arg.pole && passes_on(term, index, arg, result));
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
