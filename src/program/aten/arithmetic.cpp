#include "program/aten/table.h"
#include "program/expression.h"
#include "term/bits.h"
#include "term/primitives.h"

namespace trilift::program::aten {
namespace {

constexpr std::int64_t kLargestIntegerPower = 16;

void unary(Call& call, Term (*rule)(Term)) {
  call.map({"self"}, [&](const Terms& x) { return rule(x[0]); });
}

void binary(Call& call, const std::function<Term(Term, Term)>& rule) {
  call.map({"self", "other"}, [&](const Terms& x) { return rule(x[0], x[1]); });
}

/// For an operation on integers whose result would not be right modulo the width of their common type.
void promoted(Call& call, const std::function<Term(Term, Term)>& rule) {
  call.map_promoted({"self", "other"}, [&](const Terms& x) { return rule(x[0], x[1]); });
}

void compare(Call& call, Term (*rule)(Term, Term)) { promoted(call, rule); }

void logical(Call& call, Term (*rule)(Term, Term)) {
  promoted(call, [&](Term a, Term b) { return rule(as_condition(a), as_condition(b)); });
}

Term both(Term a, Term b) { return a && b; }
Term either(Term a, Term b) { return a || b; }
Term differ(Term a, Term b) { return !eq(a, b); }

void bitwise(Call& call, Op op, Term (*on_conditions)(Term, Term)) {
  if (call.dtype() == DType::Bool) {
    logical(call, on_conditions);
  } else {
    binary(call, [&](Term a, Term b) { return trilift::apply(op, {a, b}); });
  }
}

/// An amount that is negative, or the width or more, shifts every bit out.
void shift(Call& call, bool is_left) {
  const DType dtype = call.dtype();
  promoted(call, [&](Term value, Term amount) {
    return ite(call.unless_known(in_range(amount, bit_width(dtype))),
               is_left ? shifted_left(value, amount, dtype) : shifted_right(value, amount, dtype),
               is_left ? Term(0) : ite(value < 0, -1, 0));
  });
}

Term is_finite(Term x) { return function(Op::Abs, x) < infinity(); }

/// Rounding leaves infinities and NaN as they are.
Term whole(Term x, Term (*rule)(Term)) { return ite(is_finite(x), rule(x), x); }

/// That a finite dividend, by an infinite divisor, has the floor -1 and not 0.
Term is_just_below_zero(Term a, Term b) { return (a > 0 && b < 0) || (a < 0 && b > 0); }

/// False where the form of the term rules it out, which keeps the terms for constant divisors small.
Term is_infinite(Term x) {
  if (x.sort() == Sort::Int || x.is_number()) return boolean(false);
  return eq(function(Op::Abs, x), infinity());
}

Term integer_quotient(Call& call, Term a, Term b, bool floors) {
  call.require(!eq(b, 0));
  return ite(floors ? boolean(true) : call.unless_known(a * b >= 0), floor_div(a, b), -floor_div(-a, b));
}

Term rounded_quotient(Call& call, Term a, Term b, bool floors) {
  if (a.sort() == Sort::Int && b.sort() == Sort::Int) return integer_quotient(call, a, b, floors);
  if (!floors) return whole(a / b, truncated);
  // PyTorch goes through the remainder, as Python does, and an infinity has none.
  return ite(is_infinite(a) && !eq(b, 0), not_a_number(),
             ite(is_infinite(b) && is_just_below_zero(a, b), -1, whole(a / b, floor_of)));
}

void divide(Call& call) {
  const std::string mode = call.has("rounding_mode") ? call.text("rounding_mode") : "";
  if (!mode.empty() && mode != "floor" && mode != "trunc") call.refuse("with the rounding mode " + mode);
  if (mode.empty()) return binary(call, [](Term a, Term b) { return a / b; });
  promoted(call, [&](Term a, Term b) { return rounded_quotient(call, a, b, mode == "floor"); });
}

void remainder(Call& call, bool floors) {
  promoted(call, [&](Term a, Term b) {
    if (a.sort() == Sort::Int && b.sort() == Sort::Int) return a - b * integer_quotient(call, a, b, floors);
    // An infinite divisor goes into a finite dividend no times, and the product would be NaN.
    const Term by_infinity = floors ? ite(is_just_below_zero(a, b), b, a) : a;
    return ite(is_infinite(b) && is_finite(to_real(a)), by_infinity,
               a - b * whole(a / b, floors ? floor_of : truncated));
  });
}

void raise(Call& call) {
  call.map({"self", "exponent"}, [&](const Terms& x) {
    if (is_float(call.dtype())) return power(x[0], x[1]);
    const std::int64_t exponent = call.constant("exponent");
    if (exponent < 0 || exponent > kLargestIntegerPower) call.refuse("on integers, with this exponent");
    Term product = 1;
    for (std::int64_t factor = 0; factor < exponent; ++factor) product = product * x[0];
    return product;
  });
}

void clamp(Call& call) {
  std::vector<const char*> names{"self", "min", "max"};
  std::erase_if(names, [&](const char* name) { return !call.has(name); });
  for (const char* name : names) call.require_convertible(name);
  call.map_promoted(names, [&](const Terms& x) {
    const Term raised = call.has("min") ? maximum(x.at(0), x.at(1)) : x.at(0);
    return call.has("max") ? minimum(raised, x.back()) : raised;
  });
}

Term sign(Term x) { return ite(x > 0, 1, ite(x < 0, -1, 0)); }

void round_with(Call& call, Term (*rule)(Term)) {
  call.map({"self"}, [&](const Terms& x) { return x[0].sort() == Sort::Int ? x[0] : whole(x[0], rule); });
}

void sign_bit(Call& call) {
  unary(call, [](Term x) { return x < 0; });
  const Tensor self = call.tensor("self");
  // The reciprocal of -0 is -inf.
  if (is_float(self.dtype))
    call.define_with_signed_zeros([&](const Terms& i) { return self.at(i) < 0 || real(1) / self.at(i) < 0; });
}

}  // namespace

Table arithmetic() {
  // clang-format off
  return {
      {"add", [](Call& c) { binary(c, [&](Term a, Term b) { return a + c.scalar("alpha", 1) * b; }); }},
      {"sub", [](Call& c) { binary(c, [&](Term a, Term b) { return a - c.scalar("alpha", 1) * b; }); }},
      {"rsub", [](Call& c) { binary(c, [&](Term a, Term b) { return b - c.scalar("alpha", 1) * a; }); }},
      {"mul", [](Call& c) { binary(c, [](Term a, Term b) { return a * b; }); }},
      {"div", divide},
      {"floor_divide", [](Call& c) { promoted(c, [&](Term a, Term b) { return rounded_quotient(c, a, b, true); }); }},
      {"remainder", [](Call& c) { remainder(c, true); }},
      {"fmod", [](Call& c) { remainder(c, false); }},
      {"pow", raise},
      {"neg", [](Call& c) { unary(c, [](Term x) { return -x; }); }},
      {"reciprocal", [](Call& c) { unary(c, [](Term x) { return real(1) / x; }); }},
      {"sign", [](Call& c) { unary(c, sign); }},
      {"sgn", [](Call& c) { unary(c, sign); }},
      {"signbit", sign_bit},
      {"floor", [](Call& c) { round_with(c, floor_of); }},
      {"ceil", [](Call& c) { round_with(c, ceiling_of); }},
      {"trunc", [](Call& c) { round_with(c, truncated); }},
      {"round", [](Call& c) { round_with(c, nearest_integer); }},
      {"maximum", [](Call& c) { promoted(c, maximum); }},
      {"minimum", [](Call& c) { promoted(c, minimum); }},
      {"fmax", [](Call& c) { promoted(c, [](Term a, Term b) { return trilift::apply(Op::MaxNum, {a, b}); }); }},
      {"fmin", [](Call& c) { promoted(c, [](Term a, Term b) { return trilift::apply(Op::MinNum, {a, b}); }); }},
      {"clamp", clamp},
      {"clamp_min", clamp},
      {"clamp_max", clamp},
      {"eq", [](Call& c) { compare(c, eq); }},
      {"ne", [](Call& c) { compare(c, differ); }},
      {"lt", [](Call& c) { compare(c, [](Term a, Term b) { return a < b; }); }},
      {"le", [](Call& c) { compare(c, [](Term a, Term b) { return a <= b; }); }},
      {"gt", [](Call& c) { compare(c, [](Term a, Term b) { return a > b; }); }},
      {"ge", [](Call& c) { compare(c, [](Term a, Term b) { return a >= b; }); }},
      {"isnan", [](Call& c) { unary(c, is_nan); }},
      {"isinf", [](Call& c) { unary(c, [](Term x) { return eq(x, infinity()) || eq(x, negative_infinity()); }); }},
      {"isposinf", [](Call& c) { unary(c, [](Term x) { return eq(x, infinity()); }); }},
      {"isneginf", [](Call& c) { unary(c, [](Term x) { return eq(x, negative_infinity()); }); }},
      {"logical_not", [](Call& c) { unary(c, [](Term x) { return !as_condition(x); }); }},
      {"logical_and", [](Call& c) { logical(c, both); }},
      {"logical_or", [](Call& c) { logical(c, either); }},
      {"logical_xor", [](Call& c) { logical(c, differ); }},
      {"bitwise_not", [](Call& c) {
         c.map({"self"}, [&](const Terms& x) { return c.dtype() == DType::Bool ? eq(x[0], 0) : -x[0] - 1; });
       }},
      {"bitwise_and", [](Call& c) { bitwise(c, Op::BitAnd, both); }},
      {"bitwise_or", [](Call& c) { bitwise(c, Op::BitOr, either); }},
      {"bitwise_xor", [](Call& c) { bitwise(c, Op::BitXor, differ); }},
      {"bitwise_left_shift", [](Call& c) { shift(c, true); }},
      {"bitwise_right_shift", [](Call& c) { shift(c, false); }},
      {"where", [](Call& c) {
         c.map({"condition", "self", "other"}, [](const Terms& x) { return ite(as_condition(x[0]), x[1], x[2]); });
       }},
      {"masked_fill", [](Call& c) {
         c.map({"mask", "self"}, [&](const Terms& x) { return ite(as_condition(x[0]), c.element("value"), x[1]); });
       }},
  };
  // clang-format on
}

}  // namespace trilift::program::aten
