// Values that the loop's counter determines: pointers, prefetched tiles, and the counters of a flattened loop.

#include <algorithm>

#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "term/polynomial.h"
#include "term/traverse.h"
#include "verify/heuristics/patterns.h"
#include "verify/heuristics/updates.h"
#include "verify/induction/checker.h"

namespace trilift::verify {
namespace {

using algebra::Facts;

Invariant always(std::string pattern, const Loop& loop, const Carried& value, Term form,
                 std::optional<Period> period = {}) {
  return {.pattern = std::move(pattern),
          .claims = {{.subject = value.placeholder, .when = boolean(true), .value = form}},
          .opaque = undefined_in({loop.with_closed_forms(value.next), value.initial}),
          .period = period};
}

/// The periods of the quotients of the counter in a term. `k % S == 0` holds in a period's first iteration, and
/// `k % S == S - 1` in that before it.
std::vector<Period> periods_in(Term term, Term counter) {
  std::vector<Period> found;
  visit(term, [&](Term part) {
    if (part.is(Op::FloorDiv) && is_closed(part) && linear_coefficient(part[0], counter) == Term(1) &&
        !part[1].mentions(counter))
      found.insert(found.end(), {{part[1], part[0] - counter + 1}, {part[1], part[0] - counter}});
    return part.contains(Op::FloorDiv) && part.mentions(counter) && !is_big(part.op());
  });
  return found;
}

/// The arm that the facts pick, of each choice between keeping and changing the value.
Term arm_taken(Term update, Term tag, const Facts& facts) {
  while (update.is(Op::Ite) && update.mentions(tag) && !update[0].involves_reals()) {
    const Term condition = unchecked(update[0], facts);
    if (!condition.is_true() && !condition.is_false()) break;
    update = update[condition.is_true() ? 1 : 2];
  }
  return update;
}

}  // namespace

// Matches:  a = tl.load(ptrs + (k + 1) * BLOCK), for use in the next iteration
// Proposes: what the iteration before left. A value that no iteration changes is its initial one.
bool propose_latest(const Loop& loop, const Carried& value, const Offer& offer) {
  if (value.next == value.placeholder) return offer(always("constant", loop, value, value.initial));
  if (value.next.mentions(value.tag())) return false;
  const Term update = loop.with_closed_forms(value.next);
  return !loop.depends_on_carried(update) &&
         offer(always("latest", loop, value,
                      ite(loop.counter >= 1, substitute(update, loop.counter, loop.counter - 1), value.initial)));
}

// Matches:  ptrs += BLOCK * stride
// Proposes: the start, plus the counter times the increment.
bool propose_linear(const Loop& loop, const Carried& value, const Offer& offer) {
  if (value.initial.sort() != Sort::Int) return false;
  const Term step = loop.with_closed_forms(value.next) - value.placeholder;
  if (loop.depends_on_carried(step) || step.mentions(loop.counter)) return false;
  // An increment that wraps does no harm until it has been added once.
  const algebra::Parts parts =
      step.involves_reals() ? algebra::Parts{.value = step} : algebra::split(step, loop.inside(value));
  const auto after = [&](Term increment) { return value.initial + loop.counter * increment; };
  return offer(always("linear", loop, value,
                      ite(loop.counter >= 1 && parts.undefined, after(step), after(parts.value)))) ||
         offer(always("linear", loop, value, after(step)));
}

// Matches:  step = tl.where(step == steps - 1, 0, step + 1),  or  step = (step + 1) % steps,  or  side = 1 - side
// Proposes: an arithmetic progression that starts again after some length. It may begin one step before its start.
bool propose_cycle(const Loop& loop, const Carried& value, const Offer& offer) {
  if (value.initial.sort() != Sort::Int || value.next.involves_reals()) return false;
  const Term old = fresh("value");
  const Facts facts = loop.inside(value);
  const Term written = replace(loop.with_closed_forms(value.next), value.placeholder, old);
  const Term update = unchecked(written, facts.assume(written.contains(Op::FloorDiv) ? old >= 0 : boolean(true)));
  if (loop.depends_on_carried(update) || update.mentions(loop.counter) || !update.mentions(old)) return false;
  const Term initial = unchecked(value.initial, facts);
  const auto progression = [&](Term first, Term increment, Term length) {
    length = algebra::simplify(length, facts);
    const Term phase = algebra::simplify(floor_div(initial - first, increment), facts);
    const Term form = first + increment * floor_mod(loop.counter + phase, length);
    return offer(always("cycle", loop, value, facts.evident(phase < 0) ? ite(loop.counter >= 1, form, initial) : form,
                        Period{length, phase + 1}));
  };

  if (update.is(Op::Ite) && (update[0].is(Op::Zero) || update[0].is(Op::NonNegative))) {
    const bool restarts_if_true = !update[1].mentions(old);
    const Term first = update[restarts_if_true ? 1 : 2];
    const Term increment = update[restarts_if_true ? 2 : 1] - old;
    const Term gap = update[0].is(Op::Zero) || restarts_if_true ? update[0][0] : -1 - update[0][0];
    const auto slope = linear_coefficient(gap, old);
    if (first.mentions(old) || !increment.is_number() || increment.is_number(0) || !slope) return false;
    // The progression ends at the first value that closes the gap.
    const Term limit = old - gap * *slope;
    const int sign = increment.value().sign();
    return !limit.mentions(old) &&
           progression(first, increment, ceil_div((limit - first) * sign, increment * sign) + 1);
  }
  for (const Term atom : polynomial_of(update).atoms()) {
    if (atom.is(Op::FloorDiv) && !atom[1].mentions(old) && update == floor_mod(old + 1, atom[1]))
      return progression(0, 1, atom[1]);
  }
  const auto run = [&](Term from) { return algebra::simplify(substitute(update, old, from), facts); };
  return run(initial) != initial && run(run(initial)) == initial && progression(initial, run(initial) - initial, 2);
}

// Matches:  if k % steps == steps - 1: tile += WORKERS,  or  if k % steps == 0: rows = offsets(k // steps)
// Proposes: the increment times the number of such iterations so far, or what the last of them set.
bool propose_periodic(const Loop& loop, const Carried& value, const Offer& offer) {
  const std::vector<Op> operators = operators_above(value.next, value.placeholder);
  if (!std::ranges::all_of(operators, [](Op op) { return op == Op::Ite || op == Op::Polynomial; })) return false;
  const Term update = loop.with_closed_forms(value.next);
  const Term counter = loop.counter;
  for (const Period& period : periods_in(update, counter)) {
    const std::vector<Facts> cases = cases_of(period, counter, loop.inside(value));
    if (cases.size() != 2) continue;
    const Term special = arm_taken(update, value.tag(), cases[0]);
    const Term usual = arm_taken(update, value.tag(), cases[1]);
    const Term periods = floor_div(counter + period.phase - 1, period.length);
    Term form;
    if (usual == value.placeholder && !loop.depends_on_carried(special)) {
      const Term last = periods * period.length - period.phase;
      form = ite(last >= 0, substitute(special, counter, last), value.initial);
    } else if (value.initial.sort() == Sort::Int && !update.involves_reals()) {
      const Term jump = unchecked(special - value.placeholder, cases[0]);
      const Term step = unchecked(usual - value.placeholder, cases[1]);
      const auto is_steady = [&](Term variable) { return variable != counter && update.mentions(variable); };
      if (loop.depends_on_carried(jump) || loop.depends_on_carried(step) ||
          !std::ranges::all_of(jump.variables(), is_steady) || !std::ranges::all_of(step.variables(), is_steady))
        continue;
      const Term before = algebra::simplify(floor_div(period.phase - 1, period.length), loop.outside);
      form = value.initial + counter * step + (periods - before) * (jump - step);
    }
    if (!form.is_null() && offer(always("periodic", loop, value, form, period))) return true;
  }
  return false;
}

}  // namespace trilift::verify
