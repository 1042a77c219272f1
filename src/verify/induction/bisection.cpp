// The invariant of a bisection is that the value it seeks lies between its ends. What that value is, is read off the
// test that decides which end moves. A wrong reading fails the check of the step.

#include "verify/induction/bisection.h"

#include <algorithm>
#include <optional>

#include "algebra/extrema.h"
#include "algebra/integers/reindex.h"
#include "algebra/orders/leaders.h"
#include "algebra/orders/rewriting.h"
#include "algebra/orders/rows.h"
#include "algebra/prove.h"
#include "algebra/reals/alignment.h"
#include "algebra/simplify.h"
#include "term/polynomial.h"

namespace trilift::verify {
namespace {

using algebra::Facts;

Term at_most(Term a, Term b) { return apply(Op::NonNegative, {b - a}); }

/// A value, and what holds of it under any facts.
struct Goal {
  Term value;
  Term known;
};

bool is_shown(Term claim, const Facts& facts) {
  const Term plain = algebra::simplify(claim, facts);
  const bool has_extrema = plain.contains(Op::BigMin) || plain.contains(Op::BigMax) || plain.contains(Op::Exists);
  return (has_extrema && algebra::follows_from_extrema(plain, facts.about(plain), smt::kThorough)) ||
         algebra::prove(plain, facts);
}

// Matches:  low = mid + 1 if s[mid] <= t else low
// A test that admits some place as `low`, and every place before it too, holds up to one last place. That is the start
// plus the number of places that it admits.
std::optional<Goal> last_admitted(const Bisection& loop, const Facts& outside, const Facts& inside) {
  const Term next = algebra::simplify(algebra::split(loop.next_low, inside).value, inside);
  if (!next.is(Op::Ite) || (next[1] != loop.low && next[2] != loop.low)) return std::nullopt;
  const Term moved = next[next[1] == loop.low ? 2 : 1];
  const Term test = next[1] == loop.low ? !next[0] : next[0];
  const Term place = fresh("k");
  // Among one place, the test does not depend on the ends at all.
  Terms tests{test};
  for (const Term half : polynomial_of(moved).atoms()) {
    const Term factor = polynomial_of(moved).separate(half).first.term();
    if (half.is(Op::FloorDiv)) tests.push_back(replace(test, half, (place - moved) * factor + half));
  }
  for (const Term admits : tests) {
    const Term top = loop.first_high + loop.slack;
    const auto is_open = [&](Term at) { return loop.first_low < at && at <= top; };
    const Term falls = implies(substitute(admits, place, place + 1), admits);
    const Facts neighbours = outside.assume(is_open(place) && is_open(place + 1));
    if (admits.mentions_any({loop.low, loop.high}) ||
        !algebra::prove(falls, neighbours.assume(algebra::pairs_in_order(falls, neighbours))))
      continue;
    const Term last = loop.first_low + big(Op::Sum, {{place}, is_open(place), ite(admits, 1, 0)});
    const Term is_within = implies(loop.first_low <= top, loop.first_low <= last && last <= top);
    return Goal{last, is_within && implies(is_open(moved), eq(substitute(admits, place, moved), moved <= last))};
  }
  return std::nullopt;
}

/// For a test of how many elements pass a pivot, `count > rank`: the element of that rank, in the order in which those
/// that pass come first. More than `rank` pass exactly if that one does.
std::optional<Goal> element_at_rank(Term count, Term rank, const Facts& outside, const Facts& inside) {
  const Binder binder = open(count);
  const Term lane = binder.variables[0];
  const Term passes = binder.guard && eq(binder.body, 1);
  const Terms lasts = algebra::unit_bounds(binder.guard, lane, -1);
  if (binder.variables.size() != 1 || lasts.empty() || algebra::orders_of(outside) == nullptr) return std::nullopt;
  const Term extent = lasts[0] + 1;
  const Term other = fresh("k");
  const Term is_a_count = implies(binder.guard, in_range(lane, extent) && in_range(binder.body, 2));
  if (!algebra::prove(is_a_count, inside) || !algebra::prove(in_range(rank, extent), outside)) return std::nullopt;
  for (const Term key : algebra::closed_loads(passes)) {
    for (const bool descending : key.sort() == Sort::Real ? std::vector{true, false} : std::vector<bool>()) {
      const auto row = algebra::row_of(lane, extent, key, descending, outside);
      const auto order =
          row && row->key.is_finite().is_true() ? algebra::orders_of(outside)->stable(*row) : std::nullopt;
      if (!order) continue;
      const Term is_no_later = in_range(other, extent) && !row->key.beats(row->at(other));
      if (!algebra::prove(implies(passes && is_no_later, substitute(passes, lane, other)), inside)) continue;
      const Term there = order->lane_at(rank);
      return Goal{substitute(key, lane, there),
                  in_range(there, extent) && eq(count > rank, substitute(passes, lane, there))};
    }
  }
  return std::nullopt;
}

// Matches:  if tl.sum(x > pivot) >= k
std::optional<Goal> counted_threshold(Term next, const Terms& ends, const Facts& outside, const Facts& inside) {
  std::optional<Goal> goal;
  visit(next, [&](Term part) {
    if (goal || !part.is(Op::NonNegative) || part[0].sort() != Sort::Int || !is_closed(part)) return !goal;
    for (const Term count : polynomial_of(part[0]).atoms()) {
      const auto [factor, rest] = polynomial_of(part[0]).separate(count);
      if (goal || !count.is(Op::Sum) || rest.term().mentions_any(ends)) continue;
      if (factor == Polynomial(1)) goal = element_at_rank(count, -rest.term() - 1, outside, inside);
      if (factor == Polynomial(-1)) goal = element_at_rank(count, rest.term(), outside, inside);
    }
    return !goal;
  });
  return goal;
}

/// Whether a finite part is always an end as it was, a number, or a cell of memory. There are only so many of those.
bool is_among_few(Term value, const Terms& ends) {
  const auto is_too = [&ends](Term part) { return is_among_few(part, ends); };
  if (value.is(Op::Ite)) return is_too(value[1]) && is_too(value[2]);
  if (value.is(Op::Min) || value.is(Op::Max)) return std::ranges::all_of(value.args(), is_too);
  if (value.is(Op::BigMin) || value.is(Op::BigMax)) return is_too(value[1]);
  return value.is(Op::Load) || value.is_number() || std::ranges::count(ends, value) > 0;
}

/// The value as its finite part, and that it has one.
std::pair<Term, Term> finite(Term value, const Facts& facts) {
  const algebra::Parts parts = algebra::split(algebra::simplify(value, facts), facts);
  return {algebra::simplify(parts.value, facts, algebra::Reals::Finite), parts.finite()};
}

}  // namespace

Term Bisection::is_nested() const {
  if (low.sort() == Sort::Real) return at_most(low, high);
  return first_low <= low && low <= high + slack && high <= first_high;
}

Term Bisection::goes_on() const { return !at_most(high + slack, low); }

// The value stays between the ends, and they meet when the loop stops. It does stop, since each step moves one end
// inwards, to an integer or to one of a few reals.
Term sought_by(const Bisection& loop, const Facts& facts) {
  const auto [first_low, starts_low] = finite(loop.first_low, facts);
  const auto [first_high, starts_high] = finite(loop.first_high, facts);
  // In a row of one element there is nothing to seek.
  if (starts_low.is_true() && starts_high.is_true() && first_low == first_high + loop.slack) return first_low;
  const Terms ends{loop.low, loop.high};
  const Facts inside = facts.assume(loop.is_nested() && loop.goes_on());
  const auto [low, low_is_finite] = finite(loop.next_low, inside);
  const auto [high, high_is_finite] = finite(loop.next_high, inside);
  const bool on_reals = loop.low.sort() == Sort::Real;
  if (on_reals && !(is_among_few(low, ends) && is_among_few(high, ends))) return {};
  const std::optional<Goal> goal =
      on_reals ? counted_threshold(low, ends, facts, inside) : last_admitted(loop, facts, inside);
  if (!goal || goal->value.mentions_any(ends)) return {};

  const auto encloses = [&](Term from, Term to) {
    return at_most(from, goal->value) && at_most(goal->value, to + loop.slack);
  };
  // A count of places is between the first ends if these are in order at all.
  const Term entry = on_reals ? encloses(first_low, first_high) : first_low <= first_high + loop.slack;
  if (!is_shown(starts_low && starts_high && entry, facts.assume(algebra::leaders_in(entry, facts)))) return {};
  const Term narrows =
      at_most(loop.low, low) && at_most(high, loop.high) && !(at_most(low, loop.low) && at_most(loop.high, high));
  const Term step = implies(goal->known && encloses(loop.low, loop.high),
                            low_is_finite && high_is_finite && encloses(low, high) && narrows);
  return is_shown(step, inside) ? goal->value : Term();
}

}  // namespace trilift::verify
