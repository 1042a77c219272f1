// Reads an access's variables off its address, as the digits of a mixed-radix number: from `cell = row*N + col` and
// `0 <= col < N`, the row is `cell // N`.

#include <algorithm>

#include "algebra/extrema.h"
#include "algebra/prove.h"
#include "term/polynomial.h"
#include "verify/proposals.h"

namespace trilift::verify {

namespace {

/// What is left of an address to solve: `rest == known`, where `known` is over the cell and the solved variables.
struct Equation {
  Term rest;
  Term known;
};

struct Digit {
  Term value;
  Term reason;  ///< That everything else in the address stays below the variable's stride.
  Term lower;   ///< Everything else.
};

Term steady_part(Term term, const Terms& variables) {
  std::vector<Polynomial::Monomial> kept;
  for (const auto& monomial : polynomial_of(term).monomials()) {
    if (std::ranges::none_of(monomial.atoms, [&](Term atom) { return atom.mentions_any(variables); }))
      kept.push_back(monomial);
  }
  return Polynomial(kept).term();
}

std::optional<Digit> digit_at(const Equation& equation, Term variable, const Polynomial& factor, const Terms& unsolved,
                              const std::function<bool(Term)>& holds) {
  const int sign = factor.monomials()[0].coefficient.sign();
  const Term stride = factor.term() * sign;
  const Term lower = equation.rest - factor.term() * variable;
  // The lower digits may start at an offset, as those of the right half of a row do.
  const Term steady = steady_part(lower, unsolved);
  const Term aligned = polynomial_of(steady).divide(polynomial_of(stride)).first.term() * stride;
  for (const Term offset : {aligned, Term(0), steady}) {
    if (const Term reason = in_range(lower - offset, stride); holds(reason))
      return Digit{floor_div(equation.known - offset, stride) * sign, reason, lower};
  }
  return std::nullopt;
}

/// A block on a diagonal moves both its row and its column, as `i` does in `(16*i + r)*64*H + 64*h + 16*i + c`. It is
/// read off the row, since `// (1024*H + 16)` would not meet the quotients by which others read the same tensor.
std::optional<Digit> leading_digit(const Equation& equation, Term variable, const Terms& unsolved,
                                   const std::function<bool(Term)>& holds) {
  const Polynomial factor = polynomial_of(equation.rest).separate(variable).first;
  if (factor.is_zero() || factor.term().mentions_any(unsolved)) return std::nullopt;
  const Polynomial row(std::vector{factor.monomials()[0]});
  const auto lies_between = [&](Term other) {
    const Term stride = polynomial_of(equation.rest).separate(other).first.term();
    return other != variable && holds((factor - row).term() < stride && stride < row.term());
  };
  if (row != factor && std::ranges::any_of(unsolved, lies_between)) {
    if (const auto digit = digit_at(equation, variable, row, unsolved, holds)) return digit;
  }
  return digit_at(equation, variable, factor, unsolved, holds);
}

}  // namespace

algebra::Change propose_digits(const algebra::Domain& domain, Term address, const algebra::Facts& facts) {
  const algebra::Facts inside = facts.assume(domain.guard);
  algebra::Change change;
  Terms unsolved = domain.variables;
  Equation equation{address, cell()};
  const auto solve_one = [&](const std::function<bool(Term)>& holds) {
    for (const Term variable : unsolved) {
      const auto digit = leading_digit(equation, variable, unsolved, holds);
      if (!digit) continue;
      change.backward.push_back(substitute(digit->value, change.before, change.backward));
      change.before.push_back(variable);
      change.lemmas.push_back(digit->reason);
      equation = {digit->lower, equation.known - (equation.rest - digit->lower)};
      std::erase(unsolved, Term(variable));
      return true;
    }
    return false;
  };
  while (solve_one([&](Term claim) { return inside.evident(claim); }) ||
         solve_one([&](Term claim) { return algebra::holds_quickly(claim, inside); }) ||
         // A store at an argmax:  tl.store(Out + row * N + place, value)
         solve_one([&](Term claim) { return algebra::has_position(claim) && algebra::prove(claim, inside); })) {
  }
  return change;
}

// Matches:  for start in range(first, first + share, BLOCK),  whose last tile runs into the next program's share.
// Proposes: the writer with the largest leading digits, which is the program that owns the cell.
Terms propose_writer(const Inverse& inverse) {
  const Terms parts = conjuncts(inverse.hit);
  const auto equation = std::ranges::find_if(
      parts, [](Term part) { return part.is(Op::Zero) && part[0].sort() == Sort::Int && part.mentions(cell()); });
  const auto sign = equation == parts.end() ? std::nullopt : linear_coefficient((*equation)[0], cell());
  if (!sign || !sign->is_number()) return {};
  Term rest = (*equation)[0] * *sign;
  std::vector<std::pair<Term, Term>> strides;
  for (const Term variable : inverse.open) {
    const auto factor = linear_coefficient(rest, variable);
    if (!factor || factor->is_number(0) || factor->mentions_any(inverse.open)) return {};
    strides.emplace_back(variable, -*factor);
  }
  std::ranges::stable_sort(strides, std::greater(), [](const auto& entry) {
    return std::pair(entry.second.variables().size(), polynomial_of(entry.second).monomials()[0].coefficient);
  });
  Terms writer = inverse.open;
  rest = substitute(rest, inverse.open, Terms(writer.size(), Term(0)));
  for (const auto& [variable, stride] : strides) {
    const Term digit = floor_div(rest, stride);
    std::ranges::replace(writer, variable, digit);
    rest = rest - stride * digit;
  }
  return writer;
}

}  // namespace trilift::verify
