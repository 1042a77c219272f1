#include "verify/kernel/choices.h"

#include <algorithm>

#include "algebra/prove.h"
#include "algebra/reals/special_values.h"
#include "term/polynomial.h"
#include "term/traverse.h"

namespace trilift::verify {
namespace {

bool is_choice(Term atom) { return atom.is(Op::Ite) || atom.is(Op::Min) || atom.is(Op::Max); }

/// Each monomial counts once, and a negative one twice.
std::size_t weight(Term integer) {
  std::size_t total = 0;
  for (const auto& monomial : polynomial_of(integer).monomials()) total += monomial.coefficient.sign() < 0 ? 2 : 1;
  return total;
}

/// `ite(test, a, b)`, where the test says which is the smaller. Else null.
Term as_extremum(Term test, Term a, Term b, const algebra::Facts& facts) {
  if (!test.is(Op::NonNegative)) return {};
  const algebra::Facts taken = facts.assume(test);
  const algebra::Facts refused = facts.assume(!test);
  if (taken.evident(a <= b) && refused.evident(b <= a)) return minimum(a, b);
  return taken.evident(a >= b) && refused.evident(b >= a) ? maximum(a, b) : Term();
}

/// `ite(test, a, b)`, where it adds 1 to a quotient that is not exact. Else null.
Term as_rounded_up(Term test, Term a, Term b, const algebra::Facts& facts) {
  if (!(a - b).is_number(1) && !(a - b).is_number(-1)) return {};
  const Term lower = minimum(a, b);
  for (const Term quotient : polynomial_of(lower).atoms()) {
    if (!quotient.is(Op::FloorDiv) || replace(test, quotient, 0) == test) continue;
    const Term guess = lower - quotient + ceil_div(quotient[0], quotient[1]);
    if (algebra::holds_quickly(quotient[1] >= 1 && eq(guess, ite(test, a, b)), facts)) return guess;
  }
  return {};
}

/// `rest + factor * extremum` as one extremum, where that undoes a shift to 0 or a negation. Else null.
Term absorbed(Term rest, Term factor, Term extremum) {
  const Term a = rest + factor * extremum[0];
  const Term b = rest + factor * extremum[1];
  const bool is_shifted = extremum[0].is_number(0) || extremum[1].is_number(0);
  const bool is_shorter = weight(a) + weight(b) < weight(rest) + weight(extremum[0]) + weight(extremum[1]);
  if (!is_shorter || !(is_shifted || rest.is_number(0))) return {};
  return extremum.is(Op::Min) == (factor.value().sign() > 0) ? minimum(a, b) : maximum(a, b);
}

}  // namespace

bool has_one_choice(Term value) {
  if (value.sort() != Sort::Int || value.involves_reals() || value.contains(Op::Carried)) return false;
  return std::ranges::count_if(polynomial_of(value).atoms(), is_choice) == 1;
}

Term plain_choice(Term value, const algebra::Facts& facts) {
  if (!has_one_choice(value)) return value;
  const algebra::Parts parts = algebra::split(value, facts);
  if (!has_one_choice(parts.value)) return value;
  const Terms atoms = polynomial_of(parts.value).atoms();
  const Term choice = *std::ranges::find_if(atoms, is_choice);
  const auto [scale, others] = polynomial_of(parts.value).separate(choice);
  if (!scale.is_constant()) return value;
  const Term factor = scale.term();
  const Term rest = others.term();

  Term plain;
  if (choice.is(Op::Ite)) {
    if (choice == parts.value) plain = as_extremum(choice[0], choice[1], choice[2], facts);
    if (plain.is_null()) plain = as_rounded_up(choice[0], rest + factor * choice[1], rest + factor * choice[2], facts);
  } else {
    plain = absorbed(rest, factor, choice);
  }
  return !plain.is_null() && algebra::holds_quickly(!parts.undefined, facts) ? plain : value;
}

}  // namespace trilift::verify
