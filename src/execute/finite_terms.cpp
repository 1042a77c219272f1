#include <cmath>
#include <optional>

#include "execute/elementwise.h"
#include "term/primitives.h"

namespace trilift::execute {
namespace {

using ttir::Code;
using ttir::Comparison;

bool is_special(Term term) { return term.is(Op::Infinity) || term.is(Op::NegativeInfinity) || term.is(Op::NaN); }

/// A finite term that is not constant counts as positive. That is a guess, which the verifier tests with the rest.
double stand_in(Term term) {
  if (term.is_null()) return 0;
  return term.contains(Op::Element) || term.contains(Op::Undefined) || !term.variables().empty() ? 1
                                                                                                 : approximate(term);
}

/// The value as a term, if it is not finite or is a small integer.
std::optional<Term> plain_constant(double value) {
  if (std::isnan(value)) return not_a_number();
  if (std::isinf(value)) return value > 0 ? infinity() : negative_infinity();
  // A larger double may be whole only because it was rounded.
  constexpr double kLargestSmall = 1e6;
  if (value != std::round(value) || std::abs(value) > kLargestSmall) return std::nullopt;
  return real(static_cast<std::int64_t>(value));
}

Term extremum(Op op, Term a, Term b) {
  const bool largest = op == Op::Max || op == Op::MaxNum;
  for (const auto& [one, other] : {std::pair(a, b), std::pair(b, a)}) {
    if (one.is(Op::NaN)) return op == Op::MaxNum || op == Op::MinNum ? other : one;
    if (is_special(one) && !other.is(Op::NaN)) return one.is(Op::Infinity) == largest ? one : other;
  }
  // Padding repeats one value.
  const Op kept = largest ? Op::Max : Op::Min;
  if (a == b || (a.is(kept) && (a[0] == b || a[1] == b))) return a;
  return apply(kept, {a, b});
}

Term compare(Comparison comparison, Term a, Term b) {
  switch (comparison) {
    case Comparison::Equal:
      return eq(a, b);
    case Comparison::NotEqual:
      return !eq(a, b);
    case Comparison::Less:
      return a < b;
    case Comparison::LessEqual:
      return a <= b;
    case Comparison::Greater:
      return a > b;
    case Comparison::GreaterEqual:
      return a >= b;
    default:
      return boolean(comparison == Comparison::Always);
  }
}

Term compare_floats(const ttir::Operation& operation, Term a, Term b) {
  if (a.is(Op::NaN) || b.is(Op::NaN)) return boolean(operation.unordered);
  if (a == b) return compare(operation.comparison, 0, 0);
  if (!is_special(a) && !is_special(b)) return compare(operation.comparison, a, b);
  const auto rank = [](Term term) { return Term(term.is(Op::Infinity) ? 1 : term.is(Op::NegativeInfinity) ? -1 : 0); };
  return compare(operation.comparison, rank(a), rank(b));
}

Term as_integer(Term term) { return term.sort() == Sort::Bool ? ite(term, 1, 0) : term; }
Term magnitude(Term a) { return maximum(a, -a); }
Term truncated_quotient(Term a, Term b) {
  const Term quotient = floor_div(magnitude(a), magnitude(b));
  return ite(a * b >= 0, quotient, -quotient);
}
Term floor_of(Term a) { return is_special(a) ? a : to_real(apply(Op::Floor, {a})); }

Term shift_factor(const ttir::Operation& operation, Term amount) {
  const std::optional<std::int64_t> bits = amount.is_number() ? amount.value().to_int() : std::nullopt;
  if (!bits || *bits < 0 || *bits > 63) throw Unsupported("a shift by an amount that depends on data", operation.where);
  return integer(Rational(2).pow(*bits));
}

/// Integers are unbounded here, and unsigned operations take their operands to be non-negative.
Term on_integers(const ttir::Operation& operation, Term a, Term b) {
  switch (operation.code) {
    case Code::AddI:
    case Code::AddPtr:
      return a + b;
    case Code::SubI:
      return a - b;
    case Code::MulI:
      return a * b;
    case Code::DivSI:
    case Code::DivUI:
      return b.is_number(0) ? undefined(Sort::Int) : truncated_quotient(a, b);
    case Code::RemSI:
    case Code::RemUI:
      return b.is_number(0) ? undefined(Sort::Int) : a - b * truncated_quotient(a, b);
    case Code::AndI:
      return apply(Op::BitAnd, {a, b});
    case Code::OrI:
      return apply(Op::BitOr, {a, b});
    case Code::XorI:
      return apply(Op::BitXor, {a, b});
    case Code::ShlI:
      return a * shift_factor(operation, b);
    case Code::ShrSI:
    case Code::ShrUI:
      return floor_div(a, shift_factor(operation, b));
    case Code::MinSI:
    case Code::MinUI:
      return minimum(a, b);
    case Code::MaxSI:
    case Code::MaxUI:
      return maximum(a, b);
    case Code::AbsI:
      return magnitude(a);
    case Code::CmpI:
      return compare(operation.comparison, a, b);
    case Code::SIToFP:
    case Code::UIToFP:
      return to_real(a);
    default:
      return a;
  }
}

Term on_lane(const Application& application, Term a, Term b, Term c) {
  const ttir::Operation& operation = application.operation;
  const Code code = operation.code;
  const Sort sort = application.to == DType::Bool ? Sort::Bool : sort_of(application.to);
  if (code == Code::Select) return a.is(Op::Undefined) ? undefined(sort) : ite(a, b, c);
  if (code == Code::Real) return apply_finite(operation.op, a, b);
  if (a.sort() == Sort::Bool && code == Code::AndI) return a && b;
  if (a.sort() == Sort::Bool && code == Code::OrI) return a || b;
  if (a.is(Op::Undefined) || (!b.is_null() && b.is(Op::Undefined))) return undefined(sort);
  if (a.sort() == Sort::Bool && code == Code::XorI) return (a && !b) || (!a && b);
  if (code == Code::CmpF) return compare_floats(operation, a, b);
  if (code == Code::FloorF) return floor_of(a);
  if (code == Code::RoundF) return is_special(a) ? a : to_real(nearest_integer(a));
  if (code == Code::CeilF) return apply_finite(Op::Neg, floor_of(apply_finite(Op::Neg, a)));
  if (code == Code::FPToSI || code == Code::FPToUI) {
    return is_special(a) ? undefined(sort) : ite(a < 0, -apply(Op::Floor, {-a}), apply(Op::Floor, {a}));
  }
  const bool sign_extends = a.sort() == Sort::Bool && (code == Code::ExtSI || code == Code::SIToFP);
  const Term result =
      on_integers(operation, sign_extends ? -as_integer(a) : as_integer(a), b.is_null() ? b : as_integer(b));
  return sort == Sort::Bool && result.sort() != Sort::Bool ? eq(floor_mod(result, 2), 1) : result;
}

}  // namespace

Term apply_finite(Op op, Term a, Term b) {
  const Term second = b.is_null() ? a : b;
  if (a.is(Op::Undefined)) return a;
  if (second.is(Op::Undefined)) return b;
  if (op == Op::Max || op == Op::Min || op == Op::MaxNum || op == Op::MinNum) return extremum(op, a, b);
  const bool special = is_special(a) || is_special(second);
  const bool vanishes = (op == Op::Mul || op == Op::Div) && (a.is_number(0) || b.is_number(0));
  const bool at_zero_or_one = is_function(op) && (a.is_number(0) || a.is_number(1));
  if (special || vanishes || at_zero_or_one) {
    if (const auto folded = plain_constant(apply_real(op, stand_in(a), stand_in(b)))) return *folded;
  }
  if (op == Op::Sub && a == b) return real(0);
  if (op == Op::Add && a.is_number(0)) return b;
  if ((op == Op::Add || op == Op::Sub) && b.is_number(0)) return a;
  return b.is_null() ? apply(op, {a}) : apply(op, {a, b});
}

Plane<Term> terms_of(const Register& tile, DType dtype) {
  if (tile.symbolic()) return tile.terms;
  return map_lanes(
      [&](std::int64_t value, Mark mark) {
        if (reason_of(mark) == Reason::Undefined) return undefined(dtype == DType::Bool ? Sort::Bool : Sort::Int);
        return dtype == DType::Bool ? boolean(value != 0) : Term(value);
      },
      tile.integers, tile.marks);
}

Register apply_on_terms(const Application& application) {
  const Code code = application.operation.code;
  if (code == Code::Copy) return *application.operands[0];
  std::array<Plane<Term>, 3> planes;
  for (std::size_t index = 0; index < planes.size() && application.operands[index] != nullptr; ++index) {
    const bool is_condition = code == Code::Select && index == 0;
    planes[index] = terms_of(*application.operands[index], is_condition ? DType::Bool : application.from);
  }
  // Dead lanes come in runs of equal operands.
  std::array<Term, 3> previous;
  Term value;
  Register result;
  result.terms = map_lanes(
      [&](Term a, Term b, Term c) {
        if (previous != std::array{a, b, c}) value = on_lane(application, a, b, c);
        previous = {a, b, c};
        return value;
      },
      planes[0], planes[1], planes[2]);
  return result;
}

}  // namespace trilift::execute
