// Where a big operator reads a given cell. An address such as `row*N + 1024*block + lane` is a number in mixed radix,
// so the cell's offset gives each variable as one of its digits.

#include <algorithm>

#include "algebra/advice.h"
#include "term/polynomial.h"

namespace trilift::algebra {
namespace {

struct Digit {
  Term variable;
  Polynomial stride;  ///< Positive.
  int sign;
};

/// The loads of the same buffer as `read`. The variables of the big operators around them are added to `variables`.
void collect_loads(Term term, Term read, Terms& variables, Terms& loads) {
  visit(term, [&](Term part) {
    if (!part.mentions_any(variables) || !part.contains(Op::Load)) return false;
    if (part.is(Op::Load) && part.name() == read.name()) loads.push_back(part);
    if (!is_big(part.op())) return true;
    const Binder inner = open(part);
    variables.insert(variables.end(), inner.variables.begin(), inner.variables.end());
    for (const Term piece : {inner.guard, inner.body}) collect_loads(piece, read, variables, loads);
    return false;
  });
}

/// Empty if the address is not linear in the variables, or cannot be the cell.
Substitution digits_of(Term address, Term cell, const Terms& variables) {
  std::vector<Digit> digits;
  Term offset = cell - address;
  for (const Term variable : variables) {
    if (!address.mentions(variable)) continue;
    const auto factor = linear_coefficient(address, variable);
    if (!factor || factor->mentions_any(variables)) return {};
    const int sign = polynomial_of(*factor).monomials()[0].coefficient.sign();
    digits.push_back({variable, polynomial_of(*factor * sign), sign});
    offset = offset + *factor * variable;
  }
  if (digits.empty()) return {};
  std::ranges::sort(digits, std::greater(), [](const Digit& digit) {
    return std::pair(digit.stride.monomials()[0].atoms.size(), digit.stride.monomials()[0].coefficient);
  });
  // A stride that all digits share, as along a column, is divided out.
  const Polynomial unit = digits.back().stride;
  const auto [count, rest] = polynomial_of(offset).divide(unit);
  if (!rest.is_zero() && !unit.is_constant()) return {};
  Term left = rest.is_zero() ? count.term() : floor_div(offset, unit.term());
  Substitution values;
  for (const Digit& digit : digits) {
    const auto [radix, uneven] = digit.stride.divide(unit);
    if (!uneven.is_zero()) return {};
    const Term value = floor_div(left, radix.term());
    values[digit.variable] = value * digit.sign;
    left = left - value * radix.term();
  }
  return values;
}

}  // namespace

std::vector<Terms> likely_instances(const Binder& binder, Term read) {
  Terms variables = binder.variables;
  Terms loads;
  for (const Term part : {binder.guard, binder.body}) collect_loads(part, read, variables, loads);
  std::vector<Terms> found;
  for (const Term load : loads) {
    const Substitution digits =
        load.mentions_any(binder.variables) ? digits_of(load[0], read[0], variables) : Substitution();
    Terms values;
    for (const Term variable : binder.variables) values.push_back(digits.contains(variable) ? digits.at(variable) : 0);
    if (!digits.empty() && std::ranges::count(found, values) == 0) found.push_back(values);
  }
  return found;
}

Terms likely_places(Term term, const Terms& names) {
  Terms places = names;
  visit(term, [&](Term part) {
    if (!part.is(Op::Polynomial)) return part.mentions_any(names);
    Term place = 0;
    for (const auto& [coefficient, atoms] : polynomial_of(part).monomials()) {
      if (atoms.size() == 1 && std::ranges::count(names, atoms[0]) > 0)
        place = place + integer(coefficient.abs()) * atoms[0];
    }
    if (!place.is_number() && std::ranges::count(places, place) == 0) places.push_back(place);
    return part.mentions_any(names);
  });
  return places;
}

}  // namespace trilift::algebra
