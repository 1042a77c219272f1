#include "algebra/big_operators.h"

#include <algorithm>
#include <optional>

#include "algebra/integers/index_rules.h"
#include "algebra/integers/reindex.h"
#include "algebra/prove.h"
#include "algebra/rules.h"
#include "term/polynomial.h"

namespace trilift::algebra {

namespace {

constexpr std::size_t kMostAlternatives = 8;

Term over_nothing(Op op, Term body) { return big(op, {{}, boolean(false), body}); }

/// The conjuncts that mention none of the variables, and the others.
std::pair<Term, Term> separate(Term guard, const Terms& variables) {
  Terms outside;
  Terms inside;
  for (const Term part : conjuncts(guard)) (part.mentions_any(variables) ? inside : outside).push_back(part);
  return {all_of(outside), all_of(inside)};
}

/// A factor of an integer that is 1 or 0 by a condition on integers, as the mask is in `bits * mask`. Else null.
Term mask_factor(Term product) {
  if (!product.is(Op::Polynomial) || product.contains(Op::Undefined)) return {};
  for (const Term atom : product.args()) {
    const bool is_mask = atom.is(Op::Ite) && atom[1].is_number(1) && atom[2].is_number(0) && !atom[0].involves_reals();
    if (is_mask && polynomial_of(product).separate(atom).second.is_zero()) return atom;
  }
  return {};
}

/// Moves the body's masks and nested domains into the binder.
bool absorb(Op op, Binder& binder) {
  const Term identity = over_nothing(op, binder.body);
  for (bool changed = false;; changed = true) {
    const Term body = binder.body;
    if (body.is(op)) {
      const Binder inner = open(body);
      binder.variables.insert(binder.variables.end(), inner.variables.begin(), inner.variables.end());
      binder.guard = binder.guard && inner.guard;
      binder.body = by_rule(Rule::FlattenNest, inner.body);
    } else if (body.is(Op::Ite) && !body[0].involves_reals() && (body[1] == identity || body[2] == identity)) {
      binder.guard = binder.guard && (body[2] == identity ? body[0] : !body[0]);
      binder.body = by_rule(Rule::MaskIntoDomain, body[body[2] == identity ? 1 : 2]);
    } else if (const Term mask = op == Op::Sum ? mask_factor(body) : Term(); !mask.is_null()) {
      binder.guard = binder.guard && mask[0];
      binder.body = by_rule(Rule::MaskIntoDomain, polynomial_of(body).separate(mask).first.term());
    } else {
      return changed;
    }
  }
}

/// Exact Fourier-Motzkin elimination: one side's bounds have unit coefficients, and every other conjunct gets no
/// harder towards that side.
std::optional<Term> project(Term guard, Term variable, const Facts& facts) {
  const auto [outside, inside] = separate(guard, {variable});
  for (const int sign : {1, -1}) {
    const Terms ends = unit_bounds(inside, variable, sign);
    Terms projected{outside};
    const bool exact = std::ranges::all_of(conjuncts(inside), [&, known = outside](Term part) {
      if (!part.is(Op::NonNegative) || part[0].sort() != Sort::Int) return false;
      const auto factor = linear_coefficient(part[0], variable);
      if (!factor || factor->is_number(sign)) return factor.has_value();
      for (const Term end : ends) projected.push_back(substitute(part, variable, end));
      return facts.assume(known).evident(*factor * sign <= (ends.empty() ? -1 : 0));
    });
    if (exact) return by_rule(Rule::ProjectVariable, all_of(projected));
  }
  return std::nullopt;
}

bool project_some(Binder& binder, const Facts& facts) {
  for (auto variable = binder.variables.rbegin(); variable != binder.variables.rend(); ++variable) {
    if (const auto projected = project(binder.guard, *variable, facts)) {
      binder.guard = *projected;
      std::erase(binder.variables, Term(*variable));
      return true;
    }
  }
  return false;
}

/// Whether the guard is shown to hold at the least value that its bounds leave the variable, as at the first page of
/// a window. Bounds whose coefficients are not 1 on either side have no projection.
bool holds_at_its_start(Term guard, Term variable, const Facts& facts) {
  Term start;
  for (const Term part : conjuncts(guard)) {
    const bool is_bound = part.is(Op::NonNegative) && !part.involves_reals();
    const auto factor = is_bound ? linear_coefficient(part[0], variable) : std::nullopt;
    if (!factor || !factor->is_number()) return false;
    if (factor->value().sign() <= 0) continue;
    const Term least = -floor_div(part[0] - *factor * variable, *factor);
    start = start.is_null() ? least : maximum(start, least);
  }
  return !start.is_null() && holds_quickly(substitute(guard, variable, start), facts);
}

/// Takes out a variable that the body does not use: the operator then sees each value some number of times.
std::optional<Term> drop_unused(Op op, Binder binder, const Facts& facts) {
  for (const Term variable : binder.variables) {
    if (binder.body.mentions(variable) || op == Op::Product) continue;
    const auto [outside, inside] = separate(binder.guard, {variable});
    if (op == Op::Sum) {
      const Terms lower = unit_bounds(inside, variable, 1);
      const Terms upper = unit_bounds(inside, variable, -1);
      if (lower.empty() || upper.empty() || lower.size() + upper.size() != conjuncts(inside).size()) continue;
      Term first = lower[0];
      Term last = upper[0];
      for (const Term bound : lower) first = maximum(first, bound);
      for (const Term bound : upper) last = minimum(last, bound);
      // A count that varies with the other variables is better left as a domain, which joins can work with.
      if (binder.variables.size() > 1 && (last - first).mentions_any(binder.variables)) continue;
      binder.guard = outside && first <= last;
      Term count = upper[0] - first + 1;
      for (const Term bound : upper) count = minimum(count, bound - first + 1);
      binder.body = by_rule(Rule::CountUnused, count * binder.body);
    } else if (const auto projected = project(binder.guard, variable, facts)) {
      binder.guard = *projected;
    } else {
      continue;
    }
    std::erase(binder.variables, Term(variable));
    return big(op, binder);
  }
  return std::nullopt;
}

/// The lengths `cu[k + 1] - cu[k]` add up to the difference of the outer offsets.
std::optional<Term> telescoped(Op op, const Binder& binder) {
  const Term body = binder.body;
  if (op != Op::Sum || binder.variables.size() != 1 || !body.is(Op::Polynomial) || body.involves_reals() ||
      body.contains(Op::Undefined))
    return std::nullopt;
  const Term variable = binder.variables[0];
  const Terms lower = unit_bounds(binder.guard, variable, 1);
  const Terms upper = unit_bounds(binder.guard, variable, -1);
  if (lower.size() != 1 || upper.size() != 1 || conjuncts(binder.guard).size() != 2) return std::nullopt;
  for (const Term offset : body.args()) {
    const auto at = [&](Term place) { return substitute(offset, variable, place); };
    if (body == at(variable + 1) - offset)
      return by_rule(Rule::Telescope, ite(lower[0] <= upper[0], at(upper[0] + 1) - at(lower[0]), 0));
  }
  return std::nullopt;
}

/// A product of integers that are 1 or 0, as in `accepted.long().cumprod(1)`, says that none is 0. Else null.
Term as_conjunction(Op op, const Binder& binder) {
  const Term is_one = op == Op::Product ? when_one(binder.body) : Term();
  if (is_one.is_null() || (binder.guard && is_one).contains(Op::Undefined)) return {};
  return by_rule(Rule::ProductOfBits, ite(exists(binder.variables, binder.guard && !is_one), 0, 1));
}

/// `min(where(c, k, N))` is the least `k` with `c`, when there is one and none is beyond `N`.
bool drop_default(Op op, Binder& binder, const Facts& facts) {
  const Term body = binder.body;
  if ((op != Op::BigMin && op != Op::BigMax) || body.sort() != Sort::Int || !body.is(Op::Ite)) return false;
  for (const auto& [condition, value, fallback] :
       {std::tuple(body[0], body[1], body[2]), std::tuple(!body[0], body[2], body[1])}) {
    const Term guard = binder.guard && condition;
    if (fallback.mentions_any(binder.variables) || body.contains(Op::Undefined)) continue;
    if (!facts.assume(guard).evident(op == Op::BigMin ? value <= fallback : value >= fallback)) continue;
    if (!holds_quickly(exists(binder.variables, guard), facts)) continue;
    binder = {binder.variables, guard, by_rule(Rule::DropDefault, value)};
    return true;
  }
  return false;
}

}  // namespace

Term integer_choice(Term term, const Terms* variables) {
  Term found;
  const auto consider = [&](Term condition, const auto& self) -> void {
    if (!found.is_null() || (variables != nullptr && !condition.mentions_any(*variables))) return;
    if (condition.is(Op::And) || condition.is(Op::Or)) {
      for (const Term part : condition.args()) self(part, self);
    } else if (!condition.involves_reals() && is_closed(condition)) {
      found = condition;
    }
  };
  visit(term, [&](Term part) {
    if (part.is(Op::Ite)) consider(part[0], consider);
    return found.is_null() && part.contains(Op::Ite);
  });
  return found;
}

Term simplify_big(Op op, Binder binder, const Facts& facts, Reals reals) {
  const Term identity = over_nothing(op, binder.body);
  absorb(op, binder);
  for (bool first = true;; first = false) {
    const Term guard = simplify(binder.guard, facts);
    if (guard.is_false()) return identity;
    binder = {binder.variables, guard, simplify(binder.body, facts.assume(guard), reals)};
    if (absorb(op, binder)) continue;
    if (binder.body == identity) return identity;
    if (const Term all = as_conjunction(op, binder); !all.is_null()) return simplify(all, facts, reals);
    if (drop_default(op, binder, facts)) return simplify_big(op, binder, facts, reals);

    const bool may_partition = reals == Reals::Finite && (op == Op::Sum || binder.body.sort() == Sort::Real);
    if (may_partition && op != Op::Sum && binder.body.is(iterated(op))) {
      const auto over = [&](Term side) { return simplify_big(op, {binder.variables, guard, side}, facts, reals); };
      return by_rule(Rule::SplitExtremum, apply(iterated(op), {over(binder.body[0]), over(binder.body[1])}));
    }
    const Term choice = may_partition ? integer_choice(binder.body, &binder.variables) : Term();
    // A product of gates that data may make zero is compared gate by gate, so it stays whole.
    if (!choice.is_null() && !(op == Op::Product && choice.contains(Op::Load))) {
      const auto where = [&](bool outcome) {
        const Term body = replace(replace(binder.body, choice, boolean(outcome)), !choice, boolean(!outcome));
        const Term part = guard && (outcome ? choice : !choice);
        const Term piece = simplify_big(op, {binder.variables, part, body}, facts, reals);
        // The solver knows nothing of an extremum that may have no candidates.
        const Term filled = op == Op::Sum ? boolean(true) : simplify(exists(binder.variables, part), facts);
        return filled.contains(Op::Exists) ? piece : ite(filled, piece, identity);
      };
      return by_rule(Rule::SplitByCases, apply(iterated(op), {where(true), where(false)}));
    }
    if (!first) break;
    const Domain domain = reindex({.variables = binder.variables, .guard = guard, .subjects = {binder.body}}, facts);
    binder = {domain.variables, domain.guard, domain.subjects[0]};
    if (domain.steps.empty()) break;
  }
  if (const auto ends = telescoped(op, binder)) return simplify(*ends, facts, reals);
  if (const auto smaller = drop_unused(op, binder, facts)) return simplify(*smaller, facts, reals);
  const auto [outside, inside] = separate(binder.guard, binder.variables);
  return ite(outside, big(op, {binder.variables, inside, binder.body}), identity);
}

Term simplify_exists(const Binder& binder, const Facts& facts) {
  Binder rest = binder;
  absorb(Op::Exists, rest);
  while (project_some(rest, facts)) {
  }
  if (rest.variables.empty()) return simplify(rest.guard, facts);

  rest.guard = simplify(rest.guard, facts);
  for (const Term part : conjuncts(rest.guard)) {
    if (!part.mentions_any(rest.variables)) continue;
    const Term others = replace(rest.guard, part, boolean(true));
    if (part.is(Op::Exists)) {
      const Binder inner = open(part);
      rest.variables.insert(rest.variables.end(), inner.variables.begin(), inner.variables.end());
      return simplify(exists(rest.variables, others && inner.guard), facts);
    }
    for (const Term atom : (part.is(Op::NonNegative) || part.is(Op::Zero)) && part[0].sort() == Sort::Int
                               ? polynomial_of(part[0]).atoms()
                               : Terms()) {
      if ((!atom.is(Op::Min) && !atom.is(Op::Max)) || !atom.mentions_any(rest.variables) || part.contains(Op::FloorDiv))
        continue;
      const auto where = [&](std::size_t side) {
        const Term picked = atom.is(Op::Min) ? atom[side] <= atom[1 - side] : atom[side] >= atom[1 - side];
        return exists(rest.variables, picked && replace(rest.guard, atom, atom[side]));
      };
      return simplify(where(0) || where(1), facts);
    }
    if (part.is(Op::Or) && part.args().size() <= kMostAlternatives) {
      Terms cases;
      for (const Term alternative : part.args()) cases.push_back(exists(rest.variables, others && alternative));
      return simplify(any_of(cases), facts);
    }
  }
  const Domain domain = reindex({.variables = rest.variables, .guard = rest.guard}, facts);
  rest = {domain.variables, domain.guard, boolean(true)};
  while (project_some(rest, facts)) {
  }
  const auto [outside, inside] = separate(rest.guard, rest.variables);
  Term remaining = exists(rest.variables, inside);
  if (facts.evident(remaining) || facts.evident(!remaining)) remaining = boolean(facts.evident(remaining));
  if (remaining.is(Op::Exists) && rest.variables.size() == 1 &&
      holds_at_its_start(inside, rest.variables[0], facts.assume(outside)))
    remaining = boolean(true);
  return simplify(outside, facts) && remaining;
}

}  // namespace trilift::algebra
