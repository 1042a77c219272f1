#include "verify/kernel/integers.h"

#include "algebra/integers/magnitude.h"
#include "algebra/prove.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "term/primitives.h"
#include "ttir/codes.h"

namespace trilift::verify {

namespace {

using ttir::Code;

/// The term without its checks. Comparisons of reals are left alone: they may involve a loop's placeholder, which
/// `split` would take to be finite.
Term unchecked(Term term, const algebra::Facts& facts) {
  return term.involves_reals() ? term : algebra::split(term, facts).value;
}

/// Whether a term with sums in it, such as a count, is too small to leave a signed type.
bool sums_fit(Term value, DType dtype, const algebra::Facts& facts) {
  if (is_unsigned(dtype) || !value.contains(Op::Sum)) return false;
  const std::optional<Term> most = algebra::magnitude_bound(value, facts);
  return most && algebra::holds_quickly(*most < -least_of(dtype), facts);
}

}  // namespace

Term compare_ordered(ttir::Comparison comparison, Term a, Term b) {
  const Term ordered = a.sort() == Sort::Real ? eq(a, a) && eq(b, b) : boolean(true);
  switch (comparison) {
    case ttir::Comparison::Equal:
      return eq(a, b);
    case ttir::Comparison::NotEqual:
      return ordered && !eq(a, b);
    case ttir::Comparison::Less:
      return a < b;
    case ttir::Comparison::LessEqual:
      return a <= b;
    case ttir::Comparison::Greater:
      return a > b;
    case ttir::Comparison::GreaterEqual:
      return a >= b;
    case ttir::Comparison::Always:
      return ordered;
    default:
      return boolean(false);
  }
}

Term Integers::with_checks_of(const Terms& operands, Term result, Use use, DType dtype) {
  Terms identity = operands;
  identity.insert(identity.end(), {static_cast<int>(dtype), static_cast<int>(use)});
  for (const Term operand : operands) {
    if (operand.involves_reals() || !operand.contains(Op::Undefined)) continue;
    const Term cause = undefined(Sort::Int, origins_in(operand).front(), identity);
    result = ite(algebra::split(operand, facts_).undefined, cause, result);
  }
  return result;
}

Term Integers::checked(Term value, DType dtype) { return checked(value, dtype, Use::Signed); }

Term Integers::low_bits(Term operand, DType dtype, Reading reading) {
  const bool is_signed = reading == Reading::Signed;
  const Term value = unchecked(operand, facts_);
  const Term reduced = wrapped(value, dtype, reading);
  // The answer is a term that differs by a quotient, so a fact that is missed here can still remove that later.
  const Term in_type = in_range(is_signed ? value + floor_div(values_in(dtype), 2) : value, values_in(dtype));
  const bool is_same = reduced == value || facts_.evident(in_type);
  return with_checks_of({operand}, is_same ? value : reduced, is_signed ? Use::Signed : Use::Unsigned, dtype);
}

Term Integers::checked(Term operand, DType dtype, Use use) {
  if (wraps_ && dtype != DType::Bool)
    return low_bits(operand, dtype, is_unsigned(dtype) ? Reading::Unsigned : Reading::Signed);
  const Term value = unchecked(operand, facts_);
  const Term in_type = fits(value, dtype);
  const algebra::Facts known = facts_.about(in_type);
  Terms open = conjuncts(in_type);
  std::erase_if(open, [&](Term bound) { return bound.is(Op::NonNegative) && known.range(bound[0]).lower >= 0; });
  if (open.empty() || sums_fit(value, dtype, facts_)) return with_checks_of({operand}, value, use, dtype);
  // The position of an extremum has no known range until the extremum is shown to be attained.
  const bool is_position = value.involves_reals() && (value.contains(Op::BigMin) || value.contains(Op::BigMax));
  const std::string bits = std::to_string(bit_width(dtype));
  const std::string what = is_position ? "a position that is not shown to exist, or to fit in " + bits + " bits"
                                       : "a " + bits + "-bit integer that wraps";
  const Term wrapped = ledger_.unknown(Sort::Int, {program::Fault::Overflow, what, where_},
                                       {value, static_cast<int>(dtype), static_cast<int>(use)});
  return with_checks_of({operand}, ite(all_of(open), value, wrapped), use, dtype);
}

Term Integers::as_signed(Term value, DType dtype) {
  return dtype == DType::Bool ? ite(value, -1, 0) : checked(value, dtype);
}

Term Integers::as_unsigned(Term value, DType dtype) {
  if (dtype == DType::Bool) return ite(value, 1, 0);
  if (wraps_) return low_bits(value, dtype, Reading::Unsigned);
  const Term modulus = values_in(dtype);
  if (const Term plain = unchecked(value, facts_); facts_.evident(in_range(plain, modulus)))
    return with_checks_of({value}, plain, Use::Unsigned, dtype);
  // A negative number read as unsigned has not wrapped, but one outside both ranges has.
  const Term shifted = ite(value < 0, value + modulus, value);
  return ite(value >= -floor_div(modulus, 2) && value < modulus, shifted, checked(value, dtype, Use::Unsigned));
}

Term Integers::divide(Term a, Term b, bool remainder, DType dtype) {
  const Use use = remainder ? Use::Remainder : Use::Quotient;
  const Term dividend = unchecked(a, facts_);
  const Term divisor = unchecked(b, facts_);
  const auto sign_known = [&](Term claim) { return algebra::holds_quickly(claim, facts_) ? boolean(true) : claim; };
  const auto towards_zero = [&](Term size) {
    return ite(sign_known(dividend >= 0), floor_div(dividend, size), -floor_div(-dividend, size));
  };
  const Term positive = sign_known(divisor >= 1);
  Term result = ite(positive, towards_zero(divisor), -towards_zero(-divisor));
  if (remainder) result = dividend - divisor * result;
  if (!positive.is_true()) {
    const Doubt by_zero{std::nullopt, "an integer division by zero", where_};
    const Terms identity{dividend, static_cast<int>(dtype), static_cast<int>(use)};
    result = ite(eq(divisor, 0), ledger_.unknown(Sort::Int, by_zero, identity), result);
  }
  return with_checks_of({a, b}, result, use, dtype);
}

Term Integers::shift(Code code, Term value, Term amount, DType dtype) {
  if (code == Code::ShrSI) value = as_signed(value, dtype);
  if (code == Code::ShrUI) value = as_unsigned(value, dtype);
  amount = checked(amount, dtype);
  const auto by = [&](Term places) {
    return code == Code::ShlI ? shifted_left(value, places, dtype) : shifted_right(value, places, dtype);
  };
  Term result = ledger_.unknown(Sort::Int, {std::nullopt, "a shift by more than the width", where_},
                                {value, amount, static_cast<int>(code), static_cast<int>(dtype)});
  // Packed data is only compared with other such data. An index needs a case for each amount, to be bounded.
  if (value.contains(Op::Load) || value.involves_reals()) {
    const Term in_type = in_range(amount, bit_width(dtype));
    return facts_.evident(in_type) ? by(amount) : ite(in_type, by(amount), result);
  }
  const algebra::Interval range = facts_.range(amount);
  for (int bits = 0; bits < bit_width(dtype); ++bits) {
    if (bits >= range.lower && bits <= range.upper) result = ite(eq(amount, bits), by(bits), result);
  }
  return result;
}

Term Integers::bitwise(const ttir::Operation& operation, Term a, Term b, DType dtype) {
  const Op op = operation.code == Code::AndI ? Op::BitAnd : operation.code == Code::OrI ? Op::BitOr : Op::BitXor;
  if (a.is_number()) std::swap(a, b);
  if (op == Op::BitXor && b.is_number(-1)) return -a - 1;
  // A mask without the sign bit reads only bits that are right whatever the term's size.
  if (op == Op::BitAnd && b.is_number() && b.value().sign() >= 0 && facts_.evident(fits(b, dtype))) {
    if (const auto field = field_of(unchecked(a, facts_), b.value().to_int().value_or(0)))
      return with_checks_of({a}, *field, Use::Signed, dtype);
  }
  // Either reading gives the same bits. A reference is likelier to use the one that the kernel does.
  if (wraps_ && operation.is_unsigned && dtype != DType::I64)
    return apply(op, {as_unsigned(a, dtype), as_unsigned(b, dtype)});
  return apply(op, {checked(a, dtype), checked(b, dtype)});
}

Term Integers::compare(const ttir::Operation& operation, Term a, Term b, DType dtype) {
  const bool equality =
      operation.comparison == ttir::Comparison::Equal || operation.comparison == ttir::Comparison::NotEqual;
  // Bytes are often unsigned, and for equality either reading will do.
  const bool is_unsigned = operation.is_unsigned || (equality && bit_width(dtype) <= bit_width(DType::I8));
  const auto read = [&](Term value) { return is_unsigned ? as_unsigned(value, dtype) : as_signed(value, dtype); };
  return compare_ordered(operation.comparison, read(a), read(b));
}

Term Integers::on_bits(const ttir::Operation& operation, const Terms& operands) {
  switch (operation.code) {
    case Code::AndI:
    case Code::MulI:
    case Code::MinUI:
    case Code::MaxSI:
      return operands[0] && operands[1];
    case Code::OrI:
    case Code::MaxUI:
    case Code::MinSI:
      return operands[0] || operands[1];
    case Code::XorI:
    case Code::AddI:
    case Code::SubI:
      return !eq(operands[0], operands[1]);
    default:
      throw Unsupported("this arithmetic on one-bit integers", where_);
  }
}

Term Integers::operate(const ttir::Operation& operation, const Terms& operands, DType from, DType to) {
  const Code code = operation.code;
  if (ttir::is_integer_arithmetic(code) && to == DType::Bool) return on_bits(operation, operands);
  const auto s = [&](std::size_t index) { return as_signed(operands[index], from); };
  const auto u = [&](std::size_t index) { return as_unsigned(operands[index], from); };
  switch (code) {
    case Code::AddI:
      return operands[0] + operands[1];
    case Code::SubI:
      return operands[0] - operands[1];
    case Code::MulI:
      return operands[0] * operands[1];
    case Code::DivSI:
    case Code::RemSI:
      return divide(s(0), s(1), code == Code::RemSI, from);
    case Code::DivUI:
    case Code::RemUI:
      return divide(u(0), u(1), code == Code::RemUI, from);
    case Code::AndI:
    case Code::OrI:
    case Code::XorI:
      return bitwise(operation, operands[0], operands[1], from);
    case Code::ShlI:
    case Code::ShrSI:
    case Code::ShrUI:
      return shift(code, operands[0], operands[1], from);
    case Code::MinSI:
      return minimum(s(0), s(1));
    case Code::MaxSI:
      return maximum(s(0), s(1));
    case Code::MinUI:
      return minimum(u(0), u(1));
    case Code::MaxUI:
      return maximum(u(0), u(1));
    case Code::AbsI:
      return apply(Op::Abs, {s(0)});
    case Code::CmpI:
      return compare(operation, operands[0], operands[1], from);
    case Code::ExtSI:
      return s(0);
    case Code::ExtUI:
      return u(0);
    case Code::TruncI:
      return to == DType::Bool ? !eq(floor_mod(operands[0], 2), 0) : operands[0];
    case Code::Random:
      return random_number(sort_of(to),
                           Draw<Term>{operands[0], operands[1], operation.axis, operation.integer, operands[2]});
    case Code::SIToFP:
      return to_real(s(0));
    case Code::UIToFP:
      return to_real(u(0));
    case Code::FPToSI:
    case Code::FPToUI: {
      const Term value = operands[0];
      const Term whole = ite(value < 0, -apply(Op::Floor, {-value}), apply(Op::Floor, {value}));
      if (to == DType::Bool) throw Unsupported("a conversion from a float to one bit", where_);
      const Term in_type = code == Code::FPToSI ? fits(whole, to) : in_range(whole, values_in(to));
      const Doubt too_large{program::Fault::Overflow, "a float too large for its integer type", where_};
      return ite(in_type, whole,
                 ledger_.unknown(Sort::Int, too_large, {value, static_cast<int>(code), static_cast<int>(to)}));
    }
    default:
      return {};
  }
}

}  // namespace trilift::verify
