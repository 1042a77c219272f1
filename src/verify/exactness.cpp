#include "verify/exactness.h"

#include <algorithm>
#include <optional>
#include <unordered_map>

#include "algebra/integers/magnitude.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "term/polynomial.h"
#include "term/traverse.h"

namespace trilift::verify {
namespace {

/// The normal numbers of `f16`, the narrowest range, go down to 2^-14. Finer steps could underflow.
constexpr int kMostHalvings = 14;

/// The real `whole / 2^halvings`.
struct Dyadic {
  Term whole;
  int halvings = 0;

  [[nodiscard]] Term scaled_to(int more) const { return whole * integer(Rational(2).pow(more - halvings)); }
};

std::optional<Dyadic> of_number(const Rational& number) {
  for (int halvings = 0; halvings <= kMostHalvings; ++halvings) {
    if (const Rational whole = number * Rational(2).pow(halvings); whole.is_integer())
      return Dyadic{integer(whole), halvings};
  }
  return std::nullopt;
}

/// A finite part that is made of integers by steps that keep it dyadic.
std::optional<Dyadic> as_dyadic(Term value) {
  if (value.is_number()) return of_number(value.value());
  if (value.is(Op::ToReal)) return Dyadic{value[0]};
  if (value.is(Op::Div)) {
    return value[1].is_number() && !value[1].is_number(0) ? as_dyadic(value[0] * real(Rational(1) / value[1].value()))
                                                          : std::nullopt;
  }
  if (value.is(Op::Sum) || value.is(Op::BigMax) || value.is(Op::BigMin)) {
    if (!is_closed(value)) return std::nullopt;
    const Binder binder = open(value);
    const auto body = as_dyadic(binder.body);
    if (!body) return std::nullopt;
    return Dyadic{big(value.op(), {binder.variables, binder.guard, body->whole}), body->halvings};
  }
  const bool keeps_scale = value.is(Op::Add) || value.is(Op::Sub) || value.is(Op::Neg) || value.is(Op::Abs) ||
                           value.is(Op::Ite) || is_extremum(value.op());
  if (!keeps_scale && !value.is(Op::Mul)) return std::nullopt;
  const std::size_t first = value.is(Op::Ite) ? 1 : 0;
  std::vector<Dyadic> operands;
  for (std::size_t index = first; index < value.args().size(); ++index) {
    const auto operand = as_dyadic(value[index]);
    if (!operand) return std::nullopt;
    operands.push_back(*operand);
  }
  if (value.is(Op::Mul))
    return Dyadic{operands[0].whole * operands[1].whole, operands[0].halvings + operands[1].halvings};
  const int halvings = std::ranges::max(operands, {}, &Dyadic::halvings).halvings;
  Terms args = value.args();
  for (std::size_t index = 0; index < operands.size(); ++index)
    args[first + index] = operands[index].scaled_to(halvings);
  return Dyadic{apply(value.op(), args), halvings};
}

/// A condition under which the type holds the finite part.
Term fits_significand(Term value, DType dtype, const algebra::Facts& facts) {
  const std::optional<Dyadic> dyadic = as_dyadic(value);
  if (!dyadic || dyadic->halvings > kMostHalvings) return boolean(false);
  const Term most = integer(Rational(2).pow(precision_of(dtype)));
  // A sum's partial sums have to fit too, in whatever order they are taken.
  if (dyadic->whole.contains(Op::Sum)) {
    const std::optional<Term> bound = algebra::magnitude_bound(dyadic->whole, facts);
    return bound ? *bound <= most : boolean(false);
  }
  // A factor of two goes into the exponent, unless that is as short as in `f16`.
  Polynomial whole = polynomial_of(dyadic->whole);
  const auto is_even = [](const Polynomial::Monomial& monomial) { return (monomial.coefficient / 2).is_integer(); };
  for (int halved = 0; dtype != DType::F16 && halved < kMostHalvings && std::ranges::all_of(whole.monomials(), is_even);
       ++halved)
    whole = whole * Rational(1, 2);
  return -most <= whole.term() && whole.term() <= most;
}

/// Hides the result of each step that may round behind `Op::Rounded`.
class Rounder {
 public:
  Term rounded(Term term) {
    if (!term.involves_reals()) return term;
    if (const auto known = done_.find(term); known != done_.end()) return known->second;
    Term result;
    if (is_big(term.op())) {
      const Binder binder = open(term);
      result = big(term.op(), {binder.variables, rounded(binder.guard), rounded(binder.body)});
    } else if (info(term.op()).kind == OpKind::SignTest && term[0].is(Op::Sub)) {
      // This is how `a >= b` is written, and a difference keeps its sign when it is rounded.
      result = rebuild(term, {with_rounded_operands(term[0])});
    } else {
      result = with_rounded_operands(term);
    }
    // Dyadic arithmetic on indices has obligations of its own.
    const bool may_round = term.sort() == Sort::Real && can_round(term.op()) && !as_dyadic(term);
    return done_[term] = may_round ? opaque(Op::Rounded, Sort::Real, {result}) : result;
  }

 private:
  Term with_rounded_operands(Term term) {
    Terms args;
    for (const Term arg : term.args()) args.push_back(rounded(arg));
    return rebuild(term, args);
  }

  std::unordered_map<Term, Term> done_;
};

}  // namespace

void require_exact(Term value, DType dtype, const algebra::Facts& facts, Ledger& ledger, Doubt doubt) {
  if (ledger.rehearsing()) return;
  const Term finite = algebra::simplify(algebra::split(value, facts).value, facts, algebra::Reals::Finite);
  doubt.message =
      "an address, a mask or a bound depends on " + std::string(dtype_name(dtype)) + " arithmetic that may round";
  ledger.require(fits_significand(finite, dtype, facts), facts, std::move(doubt));
}

bool is_made_of_indices(Term value) {
  bool has_floats = false;
  visit(value, [&has_floats](Term part) {
    // A load, a parameter or a random number is a float that is made of no other.
    const bool is_first = part.sort() == Sort::Real && std::ranges::count(part.args(), Sort::Real, &Term::sort) == 0;
    has_floats = has_floats || (is_first && !part.is_number() && !part.is(Op::ToReal));
    return part.sort() != Sort::Bool && part.involves_reals();
  });
  return !has_floats;
}

void require_despite_rounding(Term claim, Term guard, const algebra::Facts& facts, Ledger& ledger, Doubt doubt) {
  if (ledger.rehearsing()) return;
  Rounder rounder;
  const Term rounded_claim = rounder.rounded(claim);
  const Term rounded_guard = rounder.rounded(guard);
  if (rounded_claim == claim && rounded_guard == guard) return;
  doubt.fault = std::nullopt;
  doubt.message += " once floats round";
  ledger.require(rounded_claim, facts.assume(rounded_guard), std::move(doubt));
}

}  // namespace trilift::verify
