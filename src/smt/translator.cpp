#include "smt/translator.h"

#include <algorithm>
#include <iterator>
#include <unordered_set>

#include "term/errors.h"
#include "term/polynomial.h"
#include "term/primitives.h"
#include "term/traverse.h"

namespace trilift::smt {
namespace {

constexpr std::int64_t kLargestExpandedPower = 8;

bool has_variable_divisor(Term term) { return term.is(Op::FloorDiv) && !term[1].is_number(); }

std::string name_of(Op op) { return "!" + std::to_string(static_cast<int>(op)); }

}  // namespace

z3::expr Translator::translate(Term term, Reals reals) {
  if (term.sort() != Sort::Real) reals = Reals::Finite;
  auto& known = expressions_[static_cast<std::size_t>(reals)];
  if (const auto found = known.find(term); found != known.end()) return found->second;
  return known.emplace(term, build(term, reals)).first->second;
}

z3::expr Translator::build(Term term, Reals reals) {
  const auto arg = [&](std::size_t index) { return translate(term[index], reals); };
  switch (term.op()) {
    case Op::Number:
      return number(term.value(), term.sort());
    case Op::True:
    case Op::False:
      return context_.bool_val(term.is_true());
    case Op::Variable:
    case Op::Pi:
    case Op::Infinity:
    case Op::NegativeInfinity:
    case Op::NaN:
    case Op::Undefined:
      return context_.constant(context_.int_symbol(static_cast<int>(term.id())), sort(term.sort()));
    case Op::Bound:
      throw InternalError("the solver was given part of a big operator");
    case Op::Polynomial:
      return polynomial(term);
    case Op::FloorDiv:
      return quotient(term);
    case Op::Floor:
      return {context_, Z3_mk_real2int(context_, arg(0))};
    case Op::NonNegative:
      return arg(0) >= 0;
    case Op::Zero:
      return arg(0) == 0;
    case Op::Less:
    case Op::LessEqual:
    case Op::Equal:
      return uninterpreted(name_of(term.op()), Sort::Bool, term.args(), Reals::Extended);
    case Op::Not:
      return !arg(0);
    case Op::And:
      return z3::mk_and(all(term.args(), reals));
    case Op::Or:
      return z3::mk_or(all(term.args(), reals));
    case Op::Ite:
      return z3::ite(arg(0), arg(1), arg(2));
    case Op::ToReal:
      return term[0].sort() == Sort::Bool ? z3::ite(arg(0), context_.real_val(1), context_.real_val(0))
                                          : z3::to_real(arg(0));
    case Op::Exists:
      return quantifier(term);
    default:
      break;
  }
  if (is_opaque(term.op()))
    return uninterpreted(std::string(info(term.op()).name) + " " + term.name(), term.sort(), term.args(), reals);
  if (is_big(term.op())) return big_operator(term);
  if (reals == Reals::Finite) return finite_arithmetic(term);
  return uninterpreted("extended" + name_of(term.op()), term.sort(), term.args(), reals);
}

z3::expr Translator::finite_arithmetic(Term term) {
  const z3::expr_vector args = all(term.args(), Reals::Finite);
  const auto fold = [&](auto combine) {
    z3::expr result = args[0];
    for (int index = 1; index < static_cast<int>(args.size()); ++index) result = combine(result, args[index]);
    return result;
  };
  switch (term.op()) {
    case Op::Min:
    case Op::MinNum:
      return fold([](const z3::expr& a, const z3::expr& b) { return z3::ite(a <= b, a, b); });
    case Op::Max:
    case Op::MaxNum:
      return fold([](const z3::expr& a, const z3::expr& b) { return z3::ite(a >= b, a, b); });
    case Op::Add:
      return z3::sum(args);
    case Op::Sub:
      return args[0] - args[1];
    case Op::Mul:
      return fold([](const z3::expr& a, const z3::expr& b) { return a * b; });
    case Op::Div:
      return args[0] / args[1];
    case Op::Neg:
      return -args[0];
    case Op::Abs:
      return z3::ite(args[0] >= 0, args[0], -args[0]);
    case Op::Pow: {
      const auto exponent = term[1].is_number() ? term[1].value().to_int() : std::nullopt;
      if (!exponent || *exponent < 1 || *exponent > kLargestExpandedPower) break;
      z3::expr power = args[0];
      for (std::int64_t factor = 1; factor < *exponent; ++factor) power = power * args[0];
      return power;
    }
    default:
      break;
  }
  return uninterpreted(name_of(term.op()), term.sort(), term.args(), Reals::Finite);
}

z3::expr Translator::polynomial(Term term) {
  z3::expr_vector monomials(context_);
  for (const auto& [coefficient, atoms] : polynomial_of(term).monomials()) {
    z3::expr_vector factors(context_);
    if (atoms.empty() || coefficient != Rational(1)) factors.push_back(number(coefficient, Sort::Int));
    for (const Term atom : atoms) factors.push_back(translate(atom, Reals::Finite));
    const z3::array<Z3_ast> raw(factors);
    monomials.push_back(raw.size() == 1 ? factors[0] : z3::expr(context_, Z3_mk_mul(context_, raw.size(), raw.ptr())));
  }
  return monomials.size() == 1 ? monomials[0] : z3::sum(monomials);
}

// Z3's division leaves a non-negative remainder, so it rounds down only when the divisor is positive.
z3::expr Translator::quotient(Term term) {
  const z3::expr dividend = translate(term[0], Reals::Finite);
  const z3::expr divisor = translate(term[1], Reals::Finite);
  if (term[1].is_number() && term[1].value().sign() > 0) return dividend / divisor;
  if (has_variable_divisor(term) && !term.mentions_any(quantified_)) {
    return uninterpreted(name_of(Op::FloorDiv), Sort::Int, term.args(), Reals::Finite);
  }
  return z3::ite(divisor >= 0, dividend / divisor, (-dividend) / (-divisor));
}

z3::expr Translator::quantifier(Term term) {
  const Binder binder = open(term);
  const std::size_t outer = quantified_.size();
  quantified_.insert(quantified_.end(), binder.variables.begin(), binder.variables.end());
  const Term condition = binder.guard && binder.body;
  const z3::expr body = translate(condition, Reals::Finite);
  Terms defined;
  for (const Term inner : defined_within(condition)) {
    if (!inner.mentions_any(binder.variables)) defined.push_back(inner);
  }
  defined_.emplace(term, std::move(defined));
  quantified_.resize(outer);
  return z3::exists(all(binder.variables, Reals::Finite), body);
}

// Operators that differ only in their free variables share one function, so equal variables give equal values.
z3::expr Translator::big_operator(Term term) {
  Terms placeholders;
  for (const Term free : term.variables()) {
    placeholders.push_back(variable("!" + std::to_string(placeholders.size()), free.sort()));
  }
  const Term shape = substitute(term, term.variables(), placeholders);
  return uninterpreted("big " + std::to_string(shape.id()), term.sort(), term.variables(), Reals::Finite);
}

z3::expr Translator::uninterpreted(const std::string& name, Sort result, const Terms& arguments, Reals reals) {
  z3::sort_vector domain(context_);
  for (const Term argument : arguments) domain.push_back(sort(argument.sort()));
  return context_.function(name.c_str(), domain, sort(result))(all(arguments, reals));
}

z3::expr Translator::number(const Rational& value, Sort sort) {
  const std::string text = value.text();
  return sort == Sort::Int ? context_.int_val(text.c_str()) : context_.real_val(text.c_str());
}

z3::expr_vector Translator::all(const Terms& terms, Reals reals) {
  z3::expr_vector result(context_);
  for (const Term term : terms) result.push_back(translate(term, reals));
  return result;
}

z3::sort Translator::sort(Sort sort) {
  if (sort == Sort::Bool) return context_.bool_sort();
  return sort == Sort::Int ? context_.int_sort() : context_.real_sort();
}

// The term has been translated, and so each quantifier in it has its entry already.
const Terms& Translator::defined_within(Term term) {
  if (const auto found = defined_.find(term); found != defined_.end()) return found->second;
  Terms result;
  if (!is_big(term.op())) {
    for (const Term argument : term.args()) {
      const Terms& inner = defined_within(argument);
      Terms merged;
      std::set_union(result.begin(), result.end(), inner.begin(), inner.end(), std::back_inserter(merged), TermOrder());
      result = std::move(merged);
    }
    if (term.is(Op::Pi) || term.is(Op::Primitive) || has_variable_divisor(term)) result.push_back(term);
  }
  return defined_.emplace(term, std::move(result)).first->second;
}

// The remainder is built as a term, so that its monomials are the ones that the query itself uses.
z3::expr Translator::definition(Term term) {
  const z3::expr self = (*this)(term);
  if (term.is(Op::Pi)) return self > context_.real_val("3.14159265") && self < context_.real_val("3.14159266");
  if (is_primitive(term, Primitive::Round)) {
    const z3::expr error = z3::to_real(self) - (*this)(term[0]);
    const z3::expr half = number(Rational(1, 2), Sort::Real);
    return -half <= error && error <= half && ((-half < error && error < half) || z3::mod(self, 2) == 0);
  }
  if (term.is(Op::Primitive)) {
    const auto range = range_of_primitive(term);
    if (!range) return context_.bool_val(true);
    return self >= number(range->first, term.sort()) && self < number(range->second, term.sort());
  }
  const z3::expr dividend = (*this)(term[0]);
  const z3::expr divisor = (*this)(term[1]);
  const z3::expr remainder = (*this)(term[0] - term[1] * term);
  return z3::implies(divisor > 0, remainder >= 0 && remainder < divisor && (dividend >= 0) == (self >= 0)) &&
         z3::implies(divisor < 0, remainder <= 0 && remainder > divisor);
}

z3::expr_vector Translator::definitions(const Terms& terms) {
  z3::expr_vector result(context_);
  std::unordered_set<Term> seen;
  for (const Term term : terms) {
    (*this)(term);
    for (const Term defined : defined_within(term)) {
      if (!seen.insert(defined).second) continue;
      auto found = definitions_.find(defined);
      if (found == definitions_.end()) found = definitions_.emplace(defined, definition(defined)).first;
      result.push_back(found->second);
    }
  }
  return result;
}

}  // namespace trilift::smt
