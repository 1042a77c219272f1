// The invariant of a value that is replaced whenever a running extremum is beaten.

#include <algorithm>

#include "algebra/prove.h"
#include "algebra/reals/special_values.h"
#include "term/polynomial.h"
#include "term/traverse.h"
#include "verify/combiners.h"
#include "verify/invariants.h"

namespace trilift::verify {
namespace {

/// The candidates for a winner within one iteration: where `key` equals the record, the smallest `value` wins.
struct Entries {
  Binder value;
  Term key;
};

/// Takes apart `offset + argmax(tile)`, if `rival` is that tile's maximum and later iterations give larger values.
std::optional<Entries> entries_of(Term value, Term rival, const Loop& loop, const Shape& shape) {
  Term place;
  visit(value, [&](Term part) {
    if (part.is(Op::BigMin) && part.sort() == Sort::Int && is_closed(part)) place = part;
    return place.is_null();
  });
  if (place.is_null() || !is_big(rival.op()) || bound_count(rival) != bound_count(place)) return std::nullopt;
  const Binder lanes = open(place);
  const Binder tile = open(rival, lanes.variables);
  const Term key = tile.body.is(Op::Ite) && tile.body[2].is(Op::Undefined) ? tile.body[1] : tile.body;
  if (lanes.guard != (tile.guard && eq(key, rival))) return std::nullopt;

  const Term hole = fresh("place");
  const algebra::Facts facts = loop.facts.assume(lanes_in_range(shape));
  const Term bare = replace(value, place, hole);
  if (bare.involves_reals()) return std::nullopt;
  const Term sum = algebra::split(bare, facts).value;
  const Term here = substitute(sum, hole, algebra::split(lanes.body, facts).value);
  const Binder later = open(rival);
  const Term there = substitute(substitute(here, lanes.variables, later.variables), loop.counter, loop.counter + 1);
  if (linear_coefficient(sum, hole) != Term(1) || tile.guard.mentions(loop.counter) ||
      !algebra::holds_quickly(here < there, facts.assume(tile.guard && later.guard))) {
    return std::nullopt;
  }
  return Entries{{lanes.variables, tile.guard, substitute(bare, hole, lanes.body)}, key};
}

/// The condition under which `t > m` or the like selects, for a running extremum `m` of `t`, as the `t` and the big
/// operator that gives the iteration that was selected last.
std::optional<std::pair<Term, Op>> contest(Term condition, Term best, Term next_best) {
  if (!condition.is(Op::Less) && !condition.is(Op::LessEqual)) return std::nullopt;
  if (condition[0] != best && condition[1] != best) return std::nullopt;
  const Term rival = condition[condition[0] == best ? 1 : 0];
  const Term a = fresh("a", Sort::Real);
  const Term b = fresh("b", Sort::Real);
  const Term function = replace(replace(next_best, rival, b), best, a);
  if (rival.mentions(best[0]) || function.variables().size() != 2 || function.contains(Op::Load)) return std::nullopt;
  if (!agree(function, condition[0] == best ? maximum(a, b) : minimum(a, b), {a, b})) return std::nullopt;
  return std::pair(rival, condition.is(Op::Less) ? Op::BigMin : Op::BigMax);
}

}  // namespace

std::optional<Invariant> find_winner(const Loop& loop, const Carried& value, Ledger& ledger) {
  const Term update = value.next;
  if (!update.is(Op::Ite) || update[2] != value.placeholder || loop.depends_on_carried(update[1])) return std::nullopt;
  for (const Term best : loop.placeholders_in(update[0])) {
    const Carried& record = loop.owner_of(best);
    const auto moves = [&loop](Term index) { return index.mentions(loop.counter); };
    if (best.sort() != Sort::Real || !record.invariant || std::ranges::any_of(lanes_of(best), moves)) continue;
    const auto found = contest(update[0], best, at(record.next, lanes_of(best)));
    if (!found || loop.depends_on_carried(found->first)) continue;
    // A choice within a choice is too costly to reason about, so a tile's own winner has to merge with the loop's.
    const bool nested = update[1].contains(Op::BigMin) || update[1].contains(Op::BigMax);
    const bool outward = found->first.is(update[0][0] == best ? Op::BigMax : Op::BigMin);
    const auto entries = nested && outward && found->second == Op::BigMin
                             ? entries_of(update[1], found->first, loop, value.shape)
                             : std::nullopt;
    if (nested && !entries) continue;
    const Term unknown = ledger.unknown(update.sort(), {program::Fault::NaN, "a NaN in a comparison", loop.where});
    return Invariant{"winner",
                     [=, initial = value.initial, rival = found->first, pick = found->second](const Progress& now) {
                       const Term earlier = fresh("k");
                       const Term then = substitute(rival, loop.counter, earlier);
                       const Term first = loop.at(Progress::start(), best);
                       const Term last = loop.at(now, best);
                       const Term wins = now.ran(earlier) && eq(then, last);
                       const Term changed = pick == Op::BigMin ? !eq(first, last) : exists({earlier}, wins);
                       const Term ordered = eq(first, first) && !exists({earlier}, now.ran(earlier) && !eq(then, then));
                       Term chosen = substitute(update[1], loop.counter, big(pick, {{earlier}, wins, earlier}));
                       if (entries) {
                         const auto back = [&](Term term) { return substitute(term, loop.counter, earlier); };
                         Binder all{entries->value.variables,
                                    now.ran(earlier) && entries->value.guard && eq(back(entries->key), last),
                                    back(entries->value.body)};
                         all.variables.push_back(earlier);
                         chosen = big(Op::BigMin, all);
                       }
                       return ite(ordered, ite(changed, chosen, initial), unknown);
                     }};
  }
  return std::nullopt;
}

}  // namespace trilift::verify
