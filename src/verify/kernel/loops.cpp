// Loops: the body is rehearsed on placeholders to find invariants, and then executed once with their closed forms.

#include <algorithm>
#include <array>

#include "algebra/big_operators.h"
#include "algebra/effort.h"
#include "algebra/prove.h"
#include "algebra/reals/equality.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "term/polynomial.h"
#include "ttir/codes.h"
#include "verify/kernel/summariser.h"

namespace trilift::verify {

namespace {

/// A loop that has no invariant is unrolled if it is known to be no longer than this.
constexpr int kLongestUnrolled = 16;
constexpr std::uint64_t kStepsForAnInvariant = 120'000;

bool is_real(const Carried& value) { return value.initial.sort() == Sort::Real; }

std::optional<Invariant> find_invariant(const Loop& loop, const Carried& value, Ledger& ledger) {
  // A fold over a running mean is right, but leaves a sum of quotients that nothing else could be shown to equal.
  const bool uses_mean =
      value.next.contains(Op::Div) && std::ranges::any_of(loop.carried, [&](const Carried& other) {
        return other.invariant && !other.invariant->weight.is_number() && value.next.mentions(other.tag());
      });
  const auto finders = uses_mean ? std::array{find_conserved_sum, find_fold, find_winner, find_rescaled_fold}
                                 : std::array{find_fold, find_winner, find_rescaled_fold, find_conserved_sum};
  for (const auto find : finders) {
    try {
      const algebra::Allowance allowance(kStepsForAnInvariant);
      if (auto invariant = find(loop, value, ledger)) return invariant;
    } catch (const Exhausted&) {
      // If the whole proof's allowance is what ran out, this throws again.
      algebra::spend();
    }
  }
  return std::nullopt;
}

/// Finds invariants until no more follow, and says whether it found any.
bool solve(Loop& loop, Ledger& ledger, bool reals) {
  bool found = false;
  for (bool progress = true; progress;) {
    progress = false;
    for (Carried& value : loop.carried) {
      if (value.invariant || is_real(value) != reals) continue;
      // An integer's update is only trusted as executed, since its checks depend on what is known of the others.
      const auto pending = [&](const Carried& other) {
        return &other != &value && !(is_real(other) && other.invariant) && value.next.mentions(other.tag());
      };
      if (!reals && std::ranges::any_of(loop.carried, pending)) continue;
      value.invariant = find_invariant(loop, value, ledger);
      progress = progress || value.invariant.has_value();
    }
    found = found || progress;
  }
  return found;
}

bool all_solved(const Loop& loop) {
  return std::ranges::all_of(loop.carried, [](const Carried& value) { return value.invariant.has_value(); });
}

/// Supposes that a value never changes, as the error term of a compensated sum does not over the reals, solves the
/// others, and then proves the supposition's step. The induction is over all of them at once.
bool solve_with_a_constant(Loop& loop, Ledger& ledger) {
  for (std::size_t i = 0; i < loop.carried.size(); ++i) {
    const Carried& value = loop.carried[i];
    if (value.invariant || !is_real(value) || !value.initial.is_number()) continue;
    const algebra::Facts facts = loop.facts.assume(lanes_in_range(value.shape));
    const Term guess = algebra::split(value.next, facts, algebra::Steps::Regular).value;
    if (!algebra::Comparer().equal(guess, value.initial, facts)) continue;
    Loop supposed = loop;
    supposed.carried[i].invariant = {"constant", [initial = value.initial](const Progress&) { return initial; }};
    solve(supposed, ledger, true);
    const Term next = supposed.with_invariants(value.next);
    if (has_real_placeholder(next) || supposed.depends_on_carried(next)) continue;
    const algebra::Parts parts = algebra::split(next, facts);
    if (!algebra::prove(parts.finite(), facts) || !algebra::Comparer().equal(parts.value, value.initial, facts))
      continue;
    loop = std::move(supposed);
    return true;
  }
  return false;
}

/// Whether the update of a value that has no invariant tests for the first iteration.
bool starts_differently(const Loop& loop) {
  const algebra::Facts later = loop.facts.assume(loop.counter >= 1);
  return std::ranges::any_of(loop.carried, [&](const Carried& value) {
    const Terms counter{loop.counter};
    const Term choice = value.invariant ? Term() : algebra::integer_choice(value.next, &counter);
    return !choice.is_null() && (later.evident(choice) || later.evident(!choice));
  });
}

bool does_more_than_arithmetic(const ttir::Region& region) {
  return std::ranges::any_of(region.operations, [](const ttir::Operation& operation) {
    return (!ttir::is_pure(operation.code) && operation.code != ttir::Code::If) || operation.code == ttir::Code::Dot ||
           std::ranges::any_of(operation.regions, does_more_than_arithmetic);
  });
}

}  // namespace

Loop Summariser::begin_loop(const ttir::Operation& operation, const std::vector<ttir::ValueId>& values,
                            const Tiles& initial, Term runs) const {
  Loop loop{loop_counter(path_.loops), path_.facts.assume(runs), {}, operation.where};
  for (std::size_t i = 0; i < values.size(); ++i) {
    const std::string& name = kernel_.names[values[i]];
    loop.carried.push_back(carry(name.empty() ? "a carried value" : name, type(values[i]).shape, initial[i].term,
                                 loop.counter, path_.loops > 0 ? path_.variables : Terms()));
  }
  return loop;
}

void Summariser::rehearse(Loop& loop, const Tiles& initial, const Body& body, bool solved_reals) {
  const Ledger::Rehearsal quiet(ledger_);
  const Memory memory = memory_;
  const Trace trace = trace_;
  Tiles values = initial;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const Carried& value = loop.carried[i];
    const bool known = value.invariant && (solved_reals || !is_real(value));
    values[i].term = known ? value.invariant->at(Progress::before(loop.counter)) : value.placeholder;
  }
  const Tiles next = execute_if(body.runs, *body.region, body.arguments(loop.counter, values), loop.counter);
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (next[i].buffer != initial[i].buffer)
      throw Unsupported("a pointer that moves between tensors in a loop", loop.where);
    loop.carried[i].next = next[i].term;
  }
  memory_ = memory;
  trace_ = trace;
}

Summariser::Tiles Summariser::unroll(const Loop& loop, Tiles values, const Body& body, std::int64_t most) {
  for (std::int64_t number = 0; number < most; ++number) {
    const Term runs = algebra::simplify(substitute(body.runs, loop.counter, number), path_.facts);
    if (values.empty()) {
      perform_if(runs, *body.region, body.arguments(number, values));
      continue;
    }
    const Tiles next = execute_if(runs, *body.region, body.arguments(number, values));
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = choose(runs, next[i], values[i]);
  }
  return values;
}

Summariser::Tiles Summariser::peel(const Loop& loop, const Tiles& initial, const Body& body, Term trips) {
  const Tiles second = unroll(loop, initial, body, 1);
  const Term runs = loop.counter >= 0 && substitute(body.runs, loop.counter, loop.counter + 1);
  Loop rest{loop.counter, path_.facts.assume(runs), loop.carried, loop.where};
  for (std::size_t i = 0; i < second.size(); ++i) {
    rest.carried[i].initial = second[i].term;
    rest.carried[i].invariant.reset();
  }
  const auto arguments = [&body](Term iteration, const Tiles& values) { return body.arguments(iteration + 1, values); };
  return finish_loop(rest, second, {body.region, arguments, runs, true},
                     algebra::simplify(maximum(trips - 1, 0), path_.facts));
}

Summariser::Tiles Summariser::finish_loop(Loop& loop, const Tiles& initial, const Body& body, Term trips) {
  const algebra::Wide most = path_.facts.range(trips).upper;
  if (most <= 1) return unroll(loop, initial, body, 1);
  for (bool solved_reals = false; !all_solved(loop);) {
    rehearse(loop, initial, body, solved_reals);
    if (solve(loop, ledger_, false)) continue;
    if (!solve(loop, ledger_, true) && !solve_with_a_constant(loop, ledger_)) break;
    solve(loop, ledger_, false);
    solved_reals = true;
  }
  if (!body.peeled && starts_differently(loop)) return peel(loop, initial, body, trips);
  if (!all_solved(loop) && most <= kLongestUnrolled)
    return unroll(loop, initial, body, static_cast<std::int64_t>(most));

  const Progress during = Progress::before(loop.counter);
  const Progress after{trips, [&](Term earlier) { return substitute(body.runs, loop.counter, earlier); }};
  Tiles values = initial;
  Tiles results = initial;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const Carried& value = loop.carried[i];
    if (!value.invariant) {
      const Doubt stuck = doubt(std::nullopt, "a loop with no known invariant for " + value.name, loop.where);
      results[i].term = arbitrary(value.initial.sort(), value.shape, stuck);
      values[i].term = ledger_.unknown(value.initial.sort(), stuck, {results[i].term, loop.counter});
      continue;
    }
    values[i].term = value.invariant->at(during);
    results[i].term = value.invariant->at(after);
    ledger_.remark(Remark::Kind::Invariant, value.invariant->pattern + ": after {} iterations, {} = {}",
                   {loop.counter, variable(value.name, value.initial.sort()), values[i].term}, loop.where);
  }
  perform_if(body.runs, *body.region, body.arguments(loop.counter, values), loop.counter);
  return results;
}

Summariser::Tiles Summariser::for_loop(const ttir::Operation& operation, const Tiles& operands) {
  const DType dtype = type(operation.operands[0]).dtype;
  const auto bound = [&](std::size_t index) {
    const Term value = integers({}, operation.where).as_signed(operands[index].term, dtype);
    return algebra::simplify(settled(value, path_.facts, "a loop bound", operation.where), path_.facts);
  };
  const Term lower = bound(0);
  const Term upper = bound(1);
  const Term stride = bound(2);
  const Term counter = loop_counter(path_.loops);
  const Term index = lower + counter * stride;
  const Term runs = counter >= 0 && index < upper;
  ledger_.require(stride >= 1, path_.facts.assume(lower < upper),
                  doubt(std::nullopt, "the loop's step may not be positive", operation.where));
  ledger_.require(fits(index + stride, dtype), path_.facts.assume(runs && stride >= 1),
                  doubt(program::Fault::Overflow, "the loop's counter may wrap", operation.where));

  const ttir::Region& body = operation.regions[0];
  const Tiles initial(operands.begin() + 3, operands.end());
  // With the first test included, the loop is empty whatever its step, and otherwise the step is positive.
  const Term guarded = algebra::holds_quickly(stride >= 1, path_.facts) ? runs : runs && stride >= 1 && lower < upper;
  Loop loop = begin_loop(operation, {body.arguments.begin() + 1, body.arguments.end()}, initial, guarded);
  const auto arguments = [lower, stride](Term iteration, Tiles values) {
    values.insert(values.begin(), {lower + iteration * stride});
    return values;
  };
  const Term trips = algebra::simplify(ite(lower < upper, ceil_div(upper - lower, stride), 0), path_.facts);
  return finish_loop(loop, initial, {&body, arguments, guarded}, trips);
}

Summariser::Tiles Summariser::while_loop(const ttir::Operation& operation, const Tiles& operands) {
  const ttir::Region& test = operation.regions[0];
  const auto not_counting = [&] {
    return Unsupported("a while loop that does not count towards a bound", operation.where);
  };
  if (does_more_than_arithmetic(test)) throw not_counting();
  const Term counter = loop_counter(path_.loops);
  Term runs = counter >= 0;
  const auto arguments = [&](Term iteration, const Tiles& values) {
    const Tiles passed = execute_if(substitute(runs, counter, iteration), test, values);
    return Tiles(passed.begin() + 1, passed.end());
  };
  // The counters' closed forms give the number of iterations, under which everything is then solved afresh.
  Loop loop = begin_loop(operation, test.arguments, operands, runs);
  rehearse(loop, operands, {&operation.regions[1], arguments, runs}, false);
  solve(loop, ledger_, false);
  Tiles values = operands;
  for (std::size_t i = 0; i < values.size(); ++i) values[i].term = loop.with_invariants(loop.carried[i].placeholder);
  const Term tested = execute_if(runs, test, values, counter)[0].term;
  if (loop.depends_on_carried(tested) || tested.involves_reals()) throw not_counting();
  const Term condition = algebra::simplify(algebra::split(tested, loop.facts).value, loop.facts);
  const auto slope = condition.is(Op::NonNegative) ? linear_coefficient(condition[0], counter) : std::nullopt;
  if (!slope || !algebra::holds_quickly(*slope <= -1, path_.facts)) throw not_counting();
  const Term slack = substitute(condition[0], counter, 0);
  const Term trips = algebra::simplify(ite(slack >= 0, floor_div(slack, -*slope) + 1, 0), path_.facts);
  settled(tested, loop.facts.assume(counter <= trips), "a loop's condition", operation.where);

  runs = runs && condition;
  loop = begin_loop(operation, test.arguments, operands, runs);
  const Tiles passed = execute(test, finish_loop(loop, operands, {&operation.regions[1], arguments, runs}, trips));
  return {passed.begin() + 1, passed.end()};
}

}  // namespace trilift::verify
