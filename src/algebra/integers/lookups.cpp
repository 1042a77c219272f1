#include "algebra/integers/lookups.h"

#include <algorithm>

#include "algebra/integers/laws.h"
#include "algebra/prove.h"
#include "algebra/reals/alignment.h"
#include "term/errors.h"
#include "term/polynomial.h"

namespace trilift::algebra {

namespace {

// Matches:  rank(t), where s[i] <= t < s[i + 1]
// Gives:    i + 1. The earlier values are no larger than s[i], and the later ones no smaller than s[i + 1].
Term bracketed(Term rank, const Sequence& sequence, const Facts& facts) {
  const Term t = rank[0];
  Terms near = facts.about(t).conditions();
  std::erase_if(near, [t](Term fact) { return !fact.contains(Op::Load) || !fact.mentions_any(t.variables()); });
  for (const Term read : closed_loads(all_of(near) && t >= 0)) {
    const auto at = matching(sequence.cell, {sequence.index}, read, facts);
    if (!at || std::ranges::count(closed_loads(read), rank.name(), &Term::name) > 0) continue;
    const Term i = (*at)[0];
    if (facts.evident(in_range(i, sequence.length - 1)) && facts.evident(read <= t && t < sequence.at(i + 1)))
      return i + 1;
  }
  return rank;
}

/// What a source may be: the indices of the load that it is the source of.
Terms likely_sources(Term source, const Facts& facts) {
  Terms guesses;
  for (const Injection& injection : facts.contents().laws->injections()) {
    const Terms all = injection.source(source[0]);
    const auto axis = std::ranges::find(all, source);
    const auto at = axis == all.end() ? std::nullopt : injection.place_of(source[0], facts);
    if (at) guesses.push_back((*at)[axis - all.begin()]);
  }
  return guesses;
}

/// The same for an inequality.
Term inequality_across_rank(Term operand, Term load, const Sequence& sequence, const Facts& facts) {
  const auto [factor, others] = polynomial_of(operand).separate(load);
  if (factor.is_zero()) return {};
  // As `scale*load <= bound`, or as the negation of that.
  const bool is_upper = facts.evident(factor.term() <= -1);
  if (!is_upper && !facts.evident(factor.term() >= 1)) return {};
  const Term most = is_upper ? floor_div(others.term(), -factor.term()) : floor_div(-others.term() - 1, factor.term());
  const auto at = matching(sequence.cell, {sequence.index}, load, facts);
  if (!at && !Laws::is_derived(load)) return {};
  const Term position = at ? (*at)[0] : most;
  if (!holds_quickly(in_range(position, sequence.length), facts)) return {};
  const Term at_most = at ? position < sequence.rank(most) : load[0] < sequence.at(position);
  return is_upper ? at_most : !at_most;
}

}  // namespace

Term reduce_lookup(Term load, const Facts& facts) {
  const Laws* laws = facts.contents().laws.get();
  if (laws == nullptr || load.sort() != Sort::Int) return load;
  // An index into an axis of one cell.
  if (const Interval range = facts.about(load).range(load); range.lower == range.upper)
    return bound_term(range.lower).value_or(load);
  if (!laws->govern(load)) return load;
  if (const Term value = laws->value_of(load, facts); !value.is_null()) return value;
  if (!Laws::is_derived(load)) {
    const Term sought = laws->sought_by(load);
    return !sought.is_null() && facts.evident(eq(load, sought)) ? sought : load;
  }
  if (const Sequence* sequence = laws->sequence_of(load)) return bracketed(load, *sequence, facts);
  const Terms guesses = likely_sources(load, facts);
  const auto found = std::ranges::find_if(guesses, [&](Term guess) { return facts.evident(eq(load, guess)); });
  return found == guesses.end() ? load : *found;
}

Term across_rank(Term comparison, Term load, const Facts& facts) {
  const Sequence* sequence = facts.contents().laws ? facts.contents().laws->sequence_of(load) : nullptr;
  if (sequence == nullptr || !(comparison.is(Op::NonNegative) || comparison.is(Op::Zero)) ||
      comparison[0].sort() != Sort::Int)
    return {};
  const Term one_way = inequality_across_rank(comparison[0], load, *sequence, facts);
  if (one_way.is_null() || comparison.is(Op::NonNegative)) return one_way;
  const Term other_way = inequality_across_rank(-comparison[0], load, *sequence, facts);
  return other_way.is_null() ? other_way : one_way && other_way;
}

Term across_source(Term equation, Term load, const Facts& facts) {
  if (!facts.contents().laws || !equation.is(Op::Zero) || equation[0].sort() != Sort::Int) return {};
  const auto [factor, others] = polynomial_of(equation[0]).separate(load);
  if (factor != Polynomial(1) && factor != Polynomial(-1)) return {};
  const Term wanted = -factor.term() * others.term();
  for (const Injection& injection : facts.contents().laws->injections()) {
    const std::optional<Terms> at = injection.place_of(load, facts);
    if (!at || !holds_quickly(substitute(injection.guard, injection.variables, *at), facts)) continue;
    const Terms source = injection.source(wanted);
    Terms parts{substitute(injection.guard, injection.variables, source),
                eq(substitute(injection.value, injection.variables, source), wanted)};
    for (std::size_t axis = 0; axis < source.size(); ++axis) {
      const Term index = (*at)[axis];
      parts.push_back(eq(index, source[axis]));
      // Equal indices have equal quotients, which give the row in `b*W + page`.
      for (const Term atom : polynomial_of(index).atoms()) {
        const Term stride = polynomial_of(index).separate(atom).first.term();
        if (!stride.contains(Op::Load) && stride != Term(1) && facts.evident(stride >= 1))
          parts.push_back(eq(floor_div(index, stride), floor_div(source[axis], stride)));
      }
    }
    return all_of(parts);
  }
  return {};
}

Term by_cases_of_mask(Term comparison, const Facts& facts) {
  const Laws* laws = facts.contents().laws.get();
  if (laws == nullptr || laws->is_empty() || comparison.contains(Op::Undefined)) return {};
  for (const Term atom : polynomial_of(comparison[0]).atoms()) {
    if (!atom.is(Op::Ite) || !atom[1].is(Op::Load) || laws->sequence_of(atom[1]) == nullptr) continue;
    const auto with = [&](Term arm) { return apply(comparison.op(), {replace(comparison[0], atom, arm)}); };
    // Only a mask that decides the comparison is worth a case.
    if (facts.assume(!atom[0]).evident(!with(atom[2]))) return atom[0] && with(atom[1]);
    if (facts.assume(!atom[0]).evident(with(atom[2]))) return !atom[0] || with(atom[1]);
  }
  return {};
}

// The keys are each of `0 <= x < extent` once, so the one of rank `x` is `x`.
Term lane_in_permutation(Term key, Term lane, Term extent, Term rank, const Facts& facts) {
  const Facts inside = facts.assume(in_range(lane, extent));
  for (const Injection& injection : facts.contents().laws->injections()) {
    if (!injection.onto.is_null() && injection.place_of(key, facts) == Terms{lane} &&
        facts.evident(eq(injection.onto, extent)) &&
        inside.evident(substitute(injection.guard, injection.variables, {lane})))
      return injection.source(rank)[0];
  }
  return {};
}

Term spelled_out(Term derived, const Facts& facts) {
  const Laws& laws = *facts.contents().laws;
  if (const Sequence* sequence = laws.sequence_of(derived)) {
    const Term k = fresh("k");
    return big(Op::Sum, {{k}, in_range(k, sequence->length) && sequence->at(k) <= derived[0], 1});
  }
  for (const Injection& injection : laws.injections()) {
    const Terms all = injection.source(derived[0]);
    const auto axis = std::ranges::find(all, derived);
    if (axis == all.end()) continue;
    Terms at;
    while (at.size() < all.size()) at.push_back(fresh("k"));
    const Term is_there = substitute(injection.guard, injection.variables, at) &&
                          eq(substitute(injection.value, injection.variables, at), derived[0]);
    return big(Op::Sum, {at, is_there, at[axis - all.begin()]});
  }
  throw InternalError("no law defines " + derived.name());
}

}  // namespace trilift::algebra
