// The constructors of integer and real terms.

#include <algorithm>
#include <cmath>
#include <functional>

#include "term/assertion.h"
#include "term/bits.h"
#include "term/errors.h"
#include "term/node.h"
#include "term/polynomial.h"
#include "term/primitives.h"
#include "term/term.h"

namespace trilift {

namespace {

constexpr std::int64_t kWordValues = std::int64_t{1} << 32;

bool both_integers(Term a, Term b) { return a.sort() == Sort::Int && b.sort() == Sort::Int; }

/// Polynomials would cancel an undefined operand before `intern` could see it.
template <typename Operation>
Term on_polynomials(Op op, Term a, Term b, Operation operation) {
  if (a.is(Op::Undefined) || b.is(Op::Undefined)) return spoiled(op, Sort::Int, {a, b}, a.is(Op::Undefined) ? a : b);
  return operation(polynomial_of(a), polynomial_of(b)).term();
}

Term real_node(Op op, Terms args) {
  for (Term& arg : args) arg = to_real(arg);
  return intern(op, Sort::Real, std::move(args));
}

Term divide_by_positive(const Polynomial& dividend, const Rational& divisor) {
  auto [quotient, rest] = dividend.divide(Polynomial(divisor));
  // This is how wrapping is written, and a hash's factors must not grow with each round.
  if (divisor >= kWordValues) {
    const Polynomial reduced = congruent(rest, divisor);
    quotient = quotient + (rest - reduced) * (Rational(1) / divisor);
    rest = reduced;
  }
  const Rational carry = (rest.constant() / divisor).floor();
  quotient = quotient + Polynomial(carry);
  rest = rest - Polynomial(carry * divisor);
  if (rest.is_constant()) return quotient.term();

  const Rational common = Rational::gcd(rest.content(), divisor);
  const Polynomial variable_part = (rest - Polynomial(rest.constant())) * (Rational(1) / common);
  const Term offset = integer((rest.constant() / common).floor());
  const Term inner = variable_part.term();
  const Term reduced = integer(divisor / common);
  if (inner.is(Op::FloorDiv) && inner[1].is_number() && inner[1].value().sign() > 0) {
    return quotient.term() + floor_div(inner[0] + offset * inner[1], inner[1] * reduced);
  }
  return quotient.term() + intern(Op::FloorDiv, Sort::Int, {inner + offset, reduced});
}

Term extremum(Op op, Term a, Term b) {
  const bool largest = op == Op::Max || op == Op::MaxNum;
  if (both_integers(a, b)) {
    const Polynomial difference = polynomial_of(a) - polynomial_of(b);
    if (difference.is_constant()) return (difference.constant().sign() >= 0) == largest ? a : b;
    return intern(largest ? Op::Max : Op::Min, Sort::Int, a.id() < b.id() ? Terms{a, b} : Terms{b, a});
  }
  a = to_real(a);
  b = to_real(b);
  if (a == b) return a;
  if (a.is_number() && b.is_number()) return (a.value() >= b.value()) == largest ? a : b;
  Op identity = largest ? Op::NegativeInfinity : Op::Infinity;
  if (op == Op::MaxNum || op == Op::MinNum) identity = Op::NaN;
  if (a.is(identity)) return b;
  if (b.is(identity)) return a;
  return intern(op, Sort::Real, {a, b});
}

Term bitwise(Op op, Term a, Term b) {
  const auto is_word = [](Term term) { return term.is_number() && term.value().to_int(); };
  if (is_word(a)) std::swap(a, b);
  if (is_word(b)) {
    const std::int64_t mask = b.value().to_int().value_or(0);
    const std::optional<Term> common = is_word(a) ? Term(a.value().to_int().value_or(0) & mask) : field_of(a, mask);
    if (common) return op == Op::BitAnd ? *common : a + b - *common * (op == Op::BitOr ? 1 : 2);
  }
  return intern(op, Sort::Int, a.id() < b.id() ? Terms{a, b} : Terms{b, a});
}

/// The integer in `ite(|x| < inf, round(x), x)`, which is how a float is rounded. Like the floor of the whole, it has
/// no value where `x` is not finite.
Term rounded_in(Term a) {
  if (a.is(Op::Neg)) {
    const Term inner = rounded_in(a[0]);
    return inner.is_null() ? inner : -inner;
  }
  if (!a.is(Op::Ite)) return {};
  if (a[1].is(Op::ToReal) && a[0] == (apply(Op::Abs, {a[2]}) < infinity())) {
    const Term whole = a[1][0];
    return (whole.is(Op::Floor) || is_primitive(whole, Primitive::Round)) && whole[0] == a[2] ? whole : Term();
  }
  const Term then = rounded_in(a[1]);
  const Term otherwise = then.is_null() ? then : rounded_in(a[2]);
  return otherwise.is_null() ? otherwise : ite(a[0], then, otherwise);
}

Term floor_of(Term a) {
  if (const Term rounded = rounded_in(a); !rounded.is_null()) return rounded;
  if (const Term whole = whole_number(a); !whole.is_null()) return whole;
  return a.is_number() ? integer(a.value().floor()) : intern(Op::Floor, Sort::Int, {a});
}

Term absolute(Term a) {
  if (a.sort() == Sort::Int) return maximum(a, -a);
  return a.is_number() ? real(a.value().abs()) : real_node(Op::Abs, {a});
}

Term rounded_to_byte(Op op, Term a) {
  if (a.is(op)) return a;
  const double number = a.is_number() ? a.value().to_double() : HUGE_VAL;
  if (!std::isfinite(number)) return real_node(op, {a});
  return real(Rational::exactly(apply_real(op, number)));
}

Term rebuild_polynomial(Term like, const Terms& atoms) {
  if (const auto cause = std::ranges::find(atoms, Op::Undefined, &Term::op); cause != atoms.end()) {
    Terms operands = atoms;
    operands.emplace_back(std::int64_t{like.id()});
    return spoiled(Op::Polynomial, Sort::Int, std::move(operands), *cause);
  }
  std::vector<Polynomial::Monomial> sum;
  for (const auto& monomial : polynomial_of(like).monomials()) {
    // Most atoms stay atoms, and need no multiplying out.
    Polynomial::Monomial plain{monomial.coefficient, {}};
    plain.atoms.reserve(monomial.atoms.size());
    Terms sums;
    for (const Term atom : monomial.atoms) {
      const Term factor = atoms[std::ranges::find(like.args(), atom) - like.args().begin()];
      if (factor.sort() != Sort::Int) throw InternalError("not an integer: " + to_string(factor));
      if (factor.is_number()) {
        plain.coefficient = plain.coefficient * factor.value();
      } else {
        (factor.is(Op::Polynomial) ? sums : plain.atoms).push_back(factor);
      }
    }
    if (sums.empty()) {
      sum.push_back(std::move(plain));
      continue;
    }
    Polynomial product(std::vector{std::move(plain)});
    for (const Term factor : sums) product = product * polynomial_of(factor);
    sum.insert(sum.end(), product.monomials().begin(), product.monomials().end());
  }
  return Polynomial(std::move(sum)).term();
}

}  // namespace

Term to_real(Term a) {
  if (a.sort() == Sort::Real) return a;
  if (a.sort() == Sort::Bool) return ite(a, real(1), real(0));
  if (a.is(Op::Ite) && a[1].is_number() && a[2].is_number()) return ite(a[0], to_real(a[1]), to_real(a[2]));
  return a.is_number() ? real(a.value()) : intern(Op::ToReal, Sort::Real, {a});
}

Term operator+(Term a, Term b) {
  if (both_integers(a, b)) return on_polynomials(Op::Add, a, b, std::plus());
  if (a.is_number() && b.is_number()) return real(a.value() + b.value());
  if (a.is_number(0)) return to_real(b);
  return b.is_number(0) ? to_real(a) : real_node(Op::Add, {a, b});
}

Term operator-(Term a, Term b) {
  if (both_integers(a, b)) return on_polynomials(Op::Sub, a, b, std::minus());
  if (a.is_number(0)) return -to_real(b);
  if (a.is_number() && b.is_number()) return real(a.value() - b.value());
  return b.is_number(0) ? to_real(a) : real_node(Op::Sub, {a, b});
}

Term operator*(Term a, Term b) {
  if (both_integers(a, b)) return on_polynomials(Op::Mul, a, b, std::multiplies());
  if (a.is_number() && b.is_number()) return real(a.value() * b.value());
  if (a.is_number(1)) return to_real(b);
  return b.is_number(1) ? to_real(a) : real_node(Op::Mul, {a, b});
}

Term operator/(Term a, Term b) {
  if (a.is_number() && b.is_number() && !b.is_number(0)) return real(a.value() / b.value());
  return b.is_number(1) ? to_real(a) : real_node(Op::Div, {a, b});
}

Term operator-(Term a) {
  if (a.sort() == Sort::Int) return (polynomial_of(a) * Rational(-1)).term();
  if (a.is_number()) return real(-a.value());
  if (a.is(Op::Infinity)) return negative_infinity();
  if (a.is(Op::NegativeInfinity)) return infinity();
  return a.is(Op::Neg) ? a[0] : real_node(Op::Neg, {a});
}

Term floor_div(Term a, Term b) {
  if (!both_integers(a, b)) return to_real(floor_of(a / b));
  if (!b.is_number() || b.is_number(0)) return intern(Op::FloorDiv, Sort::Int, {a, b});
  return divide_by_positive(polynomial_of(a) * Rational(b.value().sign()), b.value().abs());
}

Term floor_mod(Term a, Term b) { return a - b * floor_div(a, b); }
Term ceil_div(Term a, Term b) { return floor_div(a + b - 1, b); }
Term minimum(Term a, Term b) { return extremum(Op::Min, a, b); }
Term maximum(Term a, Term b) { return extremum(Op::Max, a, b); }

Term apply(Op op, Terms args) {
  const int arity = info(op).arity;
  if (!is_applicable(op) || (arity >= 0 && args.size() != static_cast<std::size_t>(arity))) {
    throw InternalError("cannot apply " + std::string(info(op).name) + " to " + std::to_string(args.size()) + " terms");
  }
  switch (op) {
    case Op::FloorDiv:
      return floor_div(args[0], args[1]);
    case Op::BitAnd:
    case Op::BitOr:
    case Op::BitXor:
      return bitwise(op, args[0], args[1]);
    case Op::Floor:
      return floor_of(args[0]);
    case Op::NonNegative:
    case Op::Zero:
      return sign_test(op, args[0]);
    case Op::Less:
      return args[0] < args[1];
    case Op::LessEqual:
      return args[0] <= args[1];
    case Op::Equal:
      return eq(args[0], args[1]);
    case Op::Not:
      return !args[0];
    case Op::And:
      return all_of(std::move(args));
    case Op::Or:
      return any_of(std::move(args));
    case Op::Ite:
      return ite(args[0], args[1], args[2]);
    case Op::Min:
    case Op::Max:
    case Op::MinNum:
    case Op::MaxNum:
      return extremum(op, args[0], args[1]);
    case Op::ToReal:
      return to_real(args[0]);
    case Op::Add:
      return args[0] + args[1];
    case Op::Sub:
      return args[0] - args[1];
    case Op::Mul:
      return args[0] * args[1];
    case Op::Div:
      return args[0] / args[1];
    case Op::Neg:
      return -args[0];
    case Op::Abs:
      return absolute(args[0]);
    case Op::F8E4M3:
    case Op::F8E5M2:
      return rounded_to_byte(op, to_real(args[0]));
    default:
      TRILIFT_ASSERT(is_function(op) || op == Op::Pow);
      return real_node(op, std::move(args));
  }
}

Term rebuild(Term like, Terms args) {
  if (args == like.args()) return like;
  if (like.is(Op::Polynomial)) return rebuild_polynomial(like, args);
  if (like.is(Op::Primitive)) return rebuild_primitive(like, args);
  if (is_opaque(like.op()) || like.is(Op::Undefined)) {
    return intern({.op = like.op(), .sort = like.sort(), .args = std::move(args), .name = like.node()->name});
  }
  if (is_big(like.op())) return closed_big(like.op(), bound_count(like), args[0], args[1]);
  return trilift::apply(like.op(), std::move(args));
}

}  // namespace trilift
