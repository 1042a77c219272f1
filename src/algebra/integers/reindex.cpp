// The one place in which a change of variables becomes a fact. Sums, stores and grids all go through it.

#include "algebra/integers/reindex.h"

#include <algorithm>

#include "algebra/advice.h"
#include "algebra/integers/lookups.h"
#include "algebra/prove.h"
#include "algebra/simplify.h"
#include "term/polynomial.h"

namespace trilift::algebra {

namespace {

/// Moves can undo each other. The longest useful chain, for a persistent matmul in grouped order, has about ten.
constexpr int kMostSteps = 32;

bool is_inequality(Term condition) { return condition.is(Op::NonNegative) && condition[0].sort() == Sort::Int; }

bool follows(Term condition, const Facts& facts) { return holds_quickly(condition, facts) || prove(condition, facts); }

/// A quotient in the difference, and the value that makes the difference zero, if the quotient evidently has it:
/// `a // d` is `q` when `0 <= a - q*d < d`.
std::optional<std::pair<Term, Term>> cancelling_quotient(Term difference, const Facts& facts) {
  for (const Term atom : polynomial_of(difference).atoms()) {
    if (!atom.is(Op::FloorDiv)) continue;
    const auto [factor, others] = polynomial_of(difference).separate(atom);
    const auto [quotient, rest] = others.divide(factor);
    const Term value = -quotient.term();
    if (rest.is_zero() && facts.evident(in_range(atom[0] - value * atom[1], atom[1]))) return std::pair(atom, value);
  }
  return std::nullopt;
}

/// Whether `there` and then `back` leave each of the variables as it was. Later digits are made from earlier ones, so
/// a quotient whose value is known is replaced in all of them.
bool returns(const Terms& variables, const Terms& back, const Terms& via, const Terms& there, const Facts& facts) {
  Terms differences;
  for (std::size_t i = 0; i < variables.size(); ++i)
    differences.push_back(substitute(back[i], via, there) - variables[i]);
  for (const Term& difference : differences) {
    if (difference.is_number(0)) continue;
    if (const auto known = cancelling_quotient(difference, facts)) {
      for (Term& other : differences) other = replace(other, known->first, known->second);
    } else if (!facts.evident(eq(difference, 0)) && !follows(eq(simplify(difference, facts), 0), facts)) {
      return false;
    }
  }
  return true;
}

bool is_well_formed(const Domain& domain, const Change& change, const Facts& facts) {
  const auto are_free_of = [](const Terms& terms, const Terms& variables) {
    return std::ranges::none_of(terms, [&](Term term) { return term.mentions_any(variables); });
  };
  const auto is_old = [&](Term variable) {
    return std::ranges::count(domain.variables, variable) == 1 && std::ranges::count(change.before, variable) == 1;
  };
  const auto is_new = [&](Term variable) {
    return variable.is(Op::Variable) && std::ranges::count(change.after, variable) == 1;
  };
  return !change.before.empty() && change.before.size() == change.backward.size() &&
         change.after.size() == change.forward.size() && std::ranges::all_of(change.before, is_old) &&
         std::ranges::all_of(change.after, is_new) && are_free_of(change.backward, change.before) &&
         are_free_of(change.bounds, change.before) && !change.side.mentions_any(change.before) &&
         std::ranges::all_of(std::initializer_list<Terms>{change.forward,
                                                          domain.variables,
                                                          {domain.guard},
                                                          domain.subjects,
                                                          domain.passengers,
                                                          facts.conditions()},
                             [&](const Terms& old) { return are_free_of(old, change.after); });
}

/// A load that is a term of the sum and depends on the variables, or null.
Term unit_load(Term sum, const Terms& variables) {
  for (const Term atom : polynomial_of(sum).atoms()) {
    if (atom.is(Op::Load) && atom.mentions_any(variables) && polynomial_of(sum).separate(atom).first == Polynomial(1))
      return atom;
  }
  return {};
}

void rewrite(Domain& domain, const std::function<Term(Term)>& rule) {
  domain.guard = rule(domain.guard);
  for (Term& term : domain.subjects) term = rule(term);
  for (Term& term : domain.passengers) term = rule(term);
}

/// The domain with one conjunct of its guard in another form, which is equivalent where the others hold.
std::optional<Domain> restated(Domain domain, Term comparison, Term load, const Facts& facts) {
  Terms others = conjuncts(domain.guard);
  if (std::erase(others, comparison) == 0) return std::nullopt;
  const Facts around = facts.assume(all_of(others));
  const Term by_rank = across_rank(comparison, load, around);
  const Term equivalent = by_rank.is_null() ? across_source(comparison, load, around) : by_rank;
  if (equivalent.is_null()) return std::nullopt;
  domain.guard = all_of(others) && equivalent;
  domain.steps.emplace_back(by_rank.is_null() ? "source" : "rank");
  return domain;
}

}  // namespace

// The new domain is by definition the points that meet `side` and that `backward` takes into the old one. So the two
// maps are a bijection if `forward` takes each old point to one that meets `side`, and both round trips end where
// they began.
std::optional<Domain> changed(const Domain& domain, const Change& change, const Facts& facts) {
  if (!is_well_formed(domain, change, facts)) return std::nullopt;
  Facts old = facts.assume(domain.guard);
  for (const Term lemma : change.lemmas) {
    if (old.evident(lemma)) continue;
    if (!follows(lemma, old)) return std::nullopt;
    old = old.assume(lemma);
  }
  if (!returns(change.before, change.backward, change.after, change.forward, old) ||
      !returns(change.after, change.forward, change.before, change.backward, facts.assume(change.side)))
    return std::nullopt;
  // On old points the round trip changes nothing, so this conjunct of `side` needs no proof: `address == cell`.
  Term side = change.side;
  for (std::size_t i = 0; i < change.after.size(); ++i)
    side = replace(side, eq(substitute(change.forward[i], change.before, change.backward), change.after[i]),
                   boolean(true));
  if (!follows(substitute(side, change.after, change.forward), old)) return std::nullopt;

  Domain result = domain;
  rewrite(result, [&](Term term) {
    // The second round trip needed only `side`, so a quotient or a load that became a variable is that throughout.
    for (std::size_t i = 0; i < change.after.size(); ++i) {
      const Term whole = change.forward[i];
      const Term part = whole.is(Op::FloorDiv) ? whole : unit_load(whole, change.before);
      if (!part.is_null()) term = replace(term, part, change.after[i] - (whole - part));
    }
    return substitute(term, change.before, change.backward);
  });
  result.guard = result.guard && change.side;
  for (const Term bound : change.bounds) {
    if (holds_quickly(bound, facts.assume(result.guard))) result.guard = result.guard && bound;
  }
  result.variables.insert(std::ranges::find(result.variables, change.before[0]), change.after.begin(),
                          change.after.end());
  for (const Term variable : change.before) std::erase(result.variables, variable);
  result.steps.push_back(change.name);
  return result;
}

// If `started` never turns true as the owner grows, it turns false at most once, and does so within the range exactly
// when it is true at the start and false past the end. The inverse names that owner as the least one.
std::optional<Domain> joined(const Domain& domain, const Join& join, const Facts& facts) {
  const Term owner = join.owner;
  const Terms range{owner >= join.first, owner <= join.last};
  Terms shared;
  Terms others;
  for (const Term part : conjuncts(domain.guard)) {
    if (std::ranges::count(range, part) == 0) (part.mentions(owner) ? shared : others).push_back(part);
  }
  if (std::ranges::count(domain.variables, owner) != 1 || join.first.mentions(owner) || join.last.mentions(owner) ||
      !facts.assume(domain.guard).evident(all_of(range)))
    return std::nullopt;
  const auto started = [&](Term share) { return substitute(join.started, owner, share); };
  const Term in_share = started(owner) && !started(owner + 1);
  const Facts inside = facts.assume(all_of(range) && all_of(others));
  const auto implied = [&](Term given, Term goal) {
    return std::ranges::all_of(conjuncts(goal), [&](Term part) { return holds_quickly(part, inside.assume(given)); });
  };
  if (!implied(in_share, all_of(shared)) || !implied(all_of(shared), in_share) ||
      !implied(started(owner + 1), started(owner)))
    return std::nullopt;

  Domain result = domain;
  const Term holder = big(Op::BigMin, {{owner}, all_of(range) && all_of(shared), owner});
  result.guard = all_of(others) && join.first <= join.last && started(join.first) && !started(join.last + 1);
  rewrite(result, [&](Term term) { return substitute(term, owner, holder); });
  std::erase(result.variables, owner);
  result.steps.emplace_back("join");
  return result;
}

Domain reindex(Domain domain, const Facts& facts) {
  std::optional<Domain> next;
  const Moves offer{[&](const Change& change) { return (next = changed(domain, change, facts)).has_value(); },
                    [&](const Join& join) { return (next = joined(domain, join, facts)).has_value(); },
                    [&](Term part, Term load) { return (next = restated(domain, part, load, facts)).has_value(); }};
  for (int step = 0;; ++step) {
    domain.guard = tidied(domain.guard, domain.variables, facts);
    for (Term& subject : domain.subjects) subject = simplify(subject, facts.assume(domain.guard));
    if (step == kMostSteps || domain.guard.is_false() || !propose_move(domain, facts, offer) || !next) return domain;
    domain = *std::exchange(next, std::nullopt);
  }
}

Term tidied(Term guard, const Terms& variables, const Facts& facts) {
  guard = simplify(guard, facts);
  if (const Term again = simplify(guard, facts); again != guard) guard = simplify(again, facts);
  // The simplifier has dropped the plain conjuncts that are implied. Quotients and products need the solver.
  Terms parts = conjuncts(guard);
  for (Term& part : parts) {
    const Term candidate = part;
    if (!is_inequality(candidate) || is_plain(candidate, variables)) continue;
    part = boolean(true);
    if (!holds_quickly(candidate, facts.assume(all_of(parts)))) part = candidate;
  }
  return all_of(parts);
}

bool is_plain(Term condition, const Terms& variables) {
  const auto is_simple = [&](const Polynomial::Monomial& monomial) {
    const auto varies = [&](Term atom) { return atom.mentions_any(variables); };
    return std::ranges::none_of(monomial.atoms, varies) ||
           (monomial.atoms.size() == 1 && monomial.atoms[0].is(Op::Variable));
  };
  return is_inequality(condition) && std::ranges::all_of(polynomial_of(condition[0]).monomials(), is_simple);
}

Terms unit_bounds(Term guard, Term variable, int sign) {
  Terms bounds;
  for (const Term part : conjuncts(guard)) {
    if (is_inequality(part) && part.mentions(variable) && linear_coefficient(part[0], variable) == Term(sign)) {
      bounds.push_back(variable - part[0] * sign);
    }
  }
  return bounds;
}

}  // namespace trilift::algebra
