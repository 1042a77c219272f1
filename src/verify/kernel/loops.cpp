// Loops: the body is rehearsed on placeholders to find invariants, and then executed once with their closed forms.

#include <algorithm>
#include <set>

#include "algebra/prove.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "term/polynomial.h"
#include "ttir/codes.h"
#include "verify/induction/solver.h"
#include "verify/kernel/summariser.h"

namespace trilift::verify {

namespace {

/// A loop that has no invariant is unrolled if it is known to be no longer than this.
constexpr int kLongestUnrolled = 16;

/// For how many of `counter` = 0, 1, 2, ... the condition holds. Null unless it is made of bounds that the counter
/// approaches and of parts without the counter, so that once false it stays false. `k < min(a, b)` has two bounds.
Term iterations_while(Term condition, Term counter, const algebra::Facts& facts) {
  Term least;
  for (const Term part : conjuncts(condition)) {
    if (!part.mentions(counter)) continue;
    const auto slope = part.is(Op::NonNegative) ? linear_coefficient(part[0], counter) : std::nullopt;
    if (!slope || !algebra::holds_quickly(*slope <= -1, facts)) return {};
    const Term count = floor_div(substitute(part[0], counter, 0), -*slope) + 1;
    least = least.is_null() ? count : minimum(least, count);
  }
  return least.is_null() ? least : algebra::simplify(ite(substitute(condition, counter, 0), least, 0), facts);
}

/// A condition without which the range is empty, and the range's end where it holds:
///   for start in range(0, tl.where(first < length, 1, 0) * length, BLOCK)
std::pair<Term, Term> gate_and_end(Term lower, Term upper, const algebra::Facts& facts) {
  for (const Term atom : polynomial_of(upper).atoms()) {
    if (!atom.is(Op::Ite) || atom.involves_reals()) continue;
    for (const auto& [gate, open, shut] : {std::tuple(atom[0], atom[1], atom[2]), {!atom[0], atom[2], atom[1]}}) {
      if (facts.assume(!gate).evident(replace(upper, atom, shut) <= lower)) return {gate, replace(upper, atom, open)};
    }
  }
  return {boolean(true), upper};
}

bool does_more_than_arithmetic(const ttir::Region& region) {
  return std::ranges::any_of(region.operations, [](const ttir::Operation& operation) {
    return (!ttir::is_pure(operation.code) && operation.code != ttir::Code::If) || operation.code == ttir::Code::Dot ||
           std::ranges::any_of(operation.regions, does_more_than_arithmetic);
  });
}

}  // namespace

Loop Summariser::begin_loop(const ttir::Operation& operation, const std::vector<ttir::ValueId>& values,
                            const Tiles& initial, Term runs, Term trips) const {
  Loop loop{loop_counter(path_.loops), runs, trips, path_.facts, {}, operation.where};
  for (std::size_t i = 0; i < values.size(); ++i) {
    const std::string& name = kernel_.names[values[i]];
    loop.carried.push_back(carry(name.empty() ? "a carried value" : name, type(values[i]).shape, type(values[i]).dtype,
                                 initial[i].term, loop.counter, path_.loops > 0 ? path_.variables : Terms()));
  }
  return loop;
}

// A flat loop often moves its counters first, and then indexes with them:
//   step = tl.where(step == steps - 1, 0, step + 1);  k = step * BLOCK + lanes
// The checker has shown that the new value is the closed form one iteration later. That is `counter % steps`, which can
// be re-indexed, while the choice as it is written cannot.
void Summariser::foresee(const Loop& loop, const Body& body) {
  for (std::size_t i = 0; i < loop.carried.size() - body.forwards.size(); ++i) {
    const Carried& value = loop.carried[i];
    const ttir::ValueId next = body.region->yields[i];
    const auto defines = [next](const ttir::Operation& operation) {
      return operation.code != ttir::Code::Load && std::ranges::count(operation.results, next) > 0;
    };
    if (!value.form || !value.form->invariant().period || type(next).pointer ||
        std::ranges::none_of(body.region->operations, defines))
      continue;
    values_[next] = {
        algebra::simplify(substitute(value.form->during(), loop.counter, loop.counter + 1), loop.inside(value))};
    foreseen_.insert(next);
  }
}

Summariser::Tiles Summariser::start_iteration(const Loop& loop, const Body& body, Tiles values) {
  foresee(loop, body);
  for (auto forward = body.forwards.rbegin(); forward != body.forwards.rend(); ++forward) {
    values_[forward->load] = values.back();
    foreseen_.insert(forward->load);
    values.pop_back();
  }
  return body.arguments(loop.counter, values);
}

void Summariser::rehearse(Loop& loop, const Tiles& initial, const Body& body, bool solved_reals) {
  const Ledger::Rehearsal quiet(ledger_);
  const Memory memory = memory_;
  const Trace trace = trace_;
  const std::optional<Turn> turn = turn_;
  Tiles values = initial;
  values.resize(loop.carried.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    const Carried& value = loop.carried[i];
    const bool known = value.form && (solved_reals || value.initial.sort() != Sort::Real);
    values[i].term = known ? value.form->during() : value.placeholder;
  }
  const std::set<ttir::ValueId> foreseen = foreseen_;
  const Tiles next = execute_if(loop.runs, *body.region, start_iteration(loop, body, values), loop.counter);
  foreseen_ = foreseen;
  for (std::size_t i = 0; i < body.forwards.size(); ++i)
    loop.carried[initial.size() + i].next = left_for_next(loop, body.forwards[i]);
  for (std::size_t i = 0; i < initial.size(); ++i) {
    if (next[i].buffer != initial[i].buffer)
      throw Unsupported("a pointer that moves between tensors in a loop", loop.where);
    loop.carried[i].next = next[i].term;
  }
  memory_ = memory;
  trace_ = trace;
  turn_ = turn;
}

Summariser::Tiles Summariser::unroll(const Loop& loop, Tiles values, const Body& body, std::int64_t most) {
  for (std::int64_t number = 0; number < most; ++number) {
    const Term runs = algebra::simplify(substitute(loop.runs, loop.counter, number), path_.facts);
    if (values.empty()) {
      perform_if(runs, *body.region, body.arguments(number, values));
      continue;
    }
    const Tiles next = execute_if(runs, *body.region, body.arguments(number, values));
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = choose(runs, next[i], values[i]);
  }
  return values;
}

Summariser::Tiles Summariser::peel(const Loop& loop, const Tiles& initial, const Body& body) {
  const Tiles second = unroll(loop, initial, body, 1);
  Loop rest = loop;
  rest.runs = loop.counter >= 0 && substitute(loop.runs, loop.counter, loop.counter + 1);
  rest.trips = algebra::simplify(maximum(loop.trips - 1, 0), path_.facts);
  for (std::size_t i = 0; i < second.size(); ++i) {
    rest.carried[i].initial = second[i].term;
    rest.carried[i].form.reset();
  }
  const auto arguments = [&body](Term iteration, const Tiles& values) { return body.arguments(iteration + 1, values); };
  return finish_loop(rest, second, {body.region, arguments, true});
}

// The centre of the verifier. It returns the values after the loop, having applied the loop's stores to memory and
// discharged its obligations. The body is executed for that just once, with each carried value at its closed form.
//
// To find those, the body is first rehearsed on placeholders. Each round solves what it can and rehearses again with
// what it learned. Integers go first, because they make the addresses and masks that the reals' updates use. Reals
// stay placeholders while they are solved, because `s * exp(m)` is a relation between two of them. A round that
// solves nothing ends the search, so there are at most as many rounds as values.
Summariser::Tiles Summariser::finish_loop(Loop& loop, const Tiles& initial, Body body) {
  const algebra::Wide most = path_.facts.range(loop.trips).upper;
  if (most <= 1) return unroll(loop, initial, body, 1);
  forward_stores(loop, initial, body);
  LoopSolver solver(loop, ledger_);
  for (bool solved_reals = false; !solver.is_done();) {
    rehearse(loop, initial, body, solved_reals);
    if (solver.solve_integers()) continue;
    if (!solver.solve_reals() && !solver.solve_a_pair()) break;
    // The place in an argmax is an integer that follows a real, and needs that real's placeholder.
    solver.solve_integers();
    solved_reals = true;
  }
  if (!body.peeled && body.forwards.empty() && starts_differently(loop)) return peel(loop, initial, body);
  if (!solver.is_done() && most <= kLongestUnrolled)
    return unroll(loop, initial, body, static_cast<std::int64_t>(most));
  const bool has_invariants = solver.is_done();
  solver.name_the_rest(step_);

  Tiles values = initial;
  values.resize(loop.carried.size());
  Tiles results = values;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const Carried& value = loop.carried[i];
    if (!value.form) {
      // This is a doubt only if something that matters depends on the value.
      Doubt stuck = solver.obstacle(value);
      stuck.step = step_;
      results[i].term = arbitrary(value.initial.sort(), value.shape, stuck);
      values[i].term = ledger_.unknown(value.initial.sort(), stuck, {results[i].term, loop.counter});
      continue;
    }
    values[i].term = value.form->during();
    // A place whose ties go by index is there to be merged with those of other lanes, which needs only its invariant.
    const auto goes_by_index = [](const Tally& tally) {
      return tally.ties == Ties::Least || tally.ties == Ties::Greatest;
    };
    const bool is_merged =
        std::ranges::any_of(value.form->invariant().tallies, goes_by_index) && lane_count(value.shape) > 1;
    results[i].term = is_merged ? value.form->after() : with_known_order(value.form->after(), value.shape);
    ledger_.remark(Remark::Kind::Invariant, value.form->invariant().pattern + ": after {} iterations, {} = {}",
                   {loop.counter, variable(value.name, value.initial.sort()), values[i].term}, loop.where);
  }
  const std::set<ttir::ValueId> foreseen = foreseen_;
  perform_if(loop.runs, *body.region, start_iteration(loop, body, values), loop.counter);
  foreseen_ = foreseen;
  results.resize(initial.size());
  if (has_invariants && results.size() > 1) finished_.emplace_back(loop, results);
  return results;
}

Summariser::Tiles Summariser::for_loop(const ttir::Operation& operation, const Tiles& operands) {
  const DType dtype = type(operation.operands[0]).dtype;
  const auto bound = [&](std::size_t index) {
    const Term value = integers({}, operation).as_signed(operands[index].term, dtype);
    return algebra::simplify(settled(value, path_.facts, "a loop bound", operation.where), path_.facts);
  };
  const Term lower = bound(0);
  const auto [gate, upper] = gate_and_end(lower, bound(1), path_.facts);
  const Term stride = bound(2);
  const Term counter = loop_counter(path_.loops);
  const Term index = lower + counter * stride;
  const Term runs = gate && counter >= 0 && index < upper;
  ledger_.require(stride >= 1, path_.facts.assume(gate && lower < upper),
                  doubt(std::nullopt, "the loop's step may not be positive", operation.where));
  ledger_.require(fits(index + stride, dtype), path_.facts.assume(runs && stride >= 1),
                  doubt(program::Fault::Overflow, "the loop's counter may wrap", operation.where));

  const ttir::Region& body = operation.regions[0];
  const Tiles initial(operands.begin() + 3, operands.end());
  // With the first test included, the loop is empty whatever its step, and otherwise the step is positive.
  const Term guarded = algebra::holds_quickly(stride >= 1, path_.facts) ? runs : runs && stride >= 1 && lower < upper;
  const auto arguments = [lower, stride](Term iteration, Tiles values) {
    values.insert(values.begin(), {lower + iteration * stride});
    return values;
  };
  const Term trips = algebra::simplify(ite(gate && lower < upper, ceil_div(upper - lower, stride), 0), path_.facts);
  Loop loop = begin_loop(operation, {body.arguments.begin() + 1, body.arguments.end()}, initial, guarded, trips);
  return finish_loop(loop, initial, {&body, arguments});
}

Summariser::Tiles Summariser::while_loop(const ttir::Operation& operation, const Tiles& operands) {
  const ttir::Region& test = operation.regions[0];
  const auto not_counting = [&] {
    return Unsupported("a while loop that does not count towards a bound", operation.where);
  };
  if (does_more_than_arithmetic(test)) throw not_counting();
  if (std::optional<Tiles> found = bisect(operation, operands)) return *found;
  const Term counter = loop_counter(path_.loops);
  Term runs = counter >= 0;
  const auto arguments = [&](Term iteration, const Tiles& values) {
    const Tiles passed = execute_if(substitute(runs, counter, iteration), test, values);
    return Tiles(passed.begin() + 1, passed.end());
  };
  // The counters' closed forms give the number of iterations, under which everything is then solved afresh.
  Loop loop = begin_loop(operation, test.arguments, operands, runs, counter);
  rehearse(loop, operands, {&operation.regions[1], arguments}, false);
  LoopSolver(loop, ledger_).solve_integers();
  const algebra::Facts inside = path_.facts.assume(runs);
  Tiles values = operands;
  for (std::size_t i = 0; i < values.size(); ++i) values[i].term = loop.with_closed_forms(loop.carried[i].placeholder);
  const Term tested = execute_if(runs, test, values, counter)[0].term;
  if (loop.depends_on_carried(tested) || tested.involves_reals() || ledger_.must_stay_open(tested, inside))
    throw not_counting();
  const Term condition = algebra::simplify(algebra::split(tested, inside).value, inside);
  const Term trips = iterations_while(condition, counter, path_.facts);
  if (trips.is_null()) throw not_counting();
  settled(tested, inside.assume(counter <= trips), "a loop's condition", operation.where);

  runs = runs && condition;
  loop = begin_loop(operation, test.arguments, operands, runs, trips);
  const Tiles passed = execute(test, finish_loop(loop, operands, {&operation.regions[1], arguments}));
  return {passed.begin() + 1, passed.end()};
}

}  // namespace trilift::verify
