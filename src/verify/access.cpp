#include "verify/access.h"

#include "algebra/integers/reindex.h"
#include "algebra/simplify.h"
#include "verify/proposals.h"

namespace trilift::verify {

namespace {

/// The access's points, over variables of their own. Its address is the subject, and its variables the passengers.
algebra::Domain domain_of(const Access& access) {
  Terms variables;
  for (const Term original : access.variables) variables.push_back(fresh(original.name()));
  const auto renamed = [&](Term term) { return substitute(term, access.variables, variables); };
  return {variables, renamed(access.guard), {renamed(access.address)}, variables, access.steps};
}

/// Solving an address is one more change of variables: the cell takes the place of those that it determines.
/// `guess` gives these over the cell. None if the checker does not find that they are.
std::optional<Inverse> solved_by(algebra::Change guess, const algebra::Domain& domain, const algebra::Facts& facts) {
  const Term address = domain.subjects[0];
  guess.after = {cell()};
  guess.forward = {address};
  guess.side = eq(substitute(address, guess.before, guess.backward), cell());
  auto seen = algebra::changed(domain, guess, facts);
  if (!seen) return std::nullopt;
  std::erase(seen->variables, cell());
  std::erase(seen->steps, "");
  const bool solved = !address.mentions_any(seen->variables) || domain.guard.is_false();
  return Inverse{seen->variables, seen->guard, seen->passengers, solved, seen->steps};
}

Inverse left_open(const algebra::Domain& domain, bool solved) {
  return {domain.variables, domain.guard && eq(domain.subjects[0], cell()), domain.passengers, solved, domain.steps};
}

}  // namespace

Term cell() {
  static const Term address = fresh("cell");
  return address;
}

Inverse unsolved(const Access& access) { return left_open(domain_of(access), false); }

Inverse invert(const Access& access, const algebra::Facts& facts) {
  algebra::Domain domain = domain_of(access);
  // An address that decodes its indices has a value that does too, which is far cheaper to simplify over the digits.
  const bool carries_value = !access.value.is_null() && access.address.contains(Op::FloorDiv);
  if (carries_value) domain.passengers.push_back(substitute(access.value, access.variables, domain.variables));
  domain = algebra::reindex(std::move(domain), facts);
  if (carries_value) domain.passengers.back() = algebra::simplify(domain.passengers.back(), facts.assume(domain.guard));
  const Term address = domain.subjects[0];
  Inverse inverse =
      solved_by(propose_digits(domain, address, facts), domain, facts)
          .value_or(left_open(domain, !address.mentions_any(domain.variables) || domain.guard.is_false()));
  if (carries_value) {
    inverse.value = inverse.solution.back();
    inverse.solution.pop_back();
  }
  return inverse;
}

std::optional<Inverse> invert_by_template(const Access& access, const algebra::Facts& facts) {
  const Term address = algebra::simplify(access.address, facts.assume(access.guard));
  const algebra::Domain domain{access.variables, access.guard, {address}, access.variables};
  const auto guess = propose_template(domain, address, access.program[0], facts);
  // The open variables of an inverse must be its own, and these are the access's.
  return guess && guess->before.size() == access.variables.size() ? solved_by(*guess, domain, facts) : std::nullopt;
}

}  // namespace trilift::verify
