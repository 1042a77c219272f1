// While loops that search by bisection.

#include "verify/induction/bisection.h"

#include <algorithm>

#include "algebra/orders/rewriting.h"
#include "algebra/prove.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "ttir/codes.h"
#include "verify/kernel/summariser.h"

namespace trilift::verify {
namespace {

bool only_reads(const ttir::Region& region) {
  return std::ranges::all_of(region.operations, [](const ttir::Operation& operation) {
    const ttir::Effect effect = ttir::info(operation.code).effect;
    const bool is_harmless =
        effect == ttir::Effect::None || effect == ttir::Effect::Reads || effect == ttir::Effect::OfRegions;
    return is_harmless && std::ranges::all_of(operation.regions, only_reads);
  });
}

/// The two variables that the loop's condition compares, with their places.
struct Ends {
  std::size_t low;
  std::size_t high;
  Bisection loop;
};

std::optional<Ends> ends_in(Term condition, const Terms& variables) {
  for (std::size_t low = 0; low < variables.size(); ++low) {
    for (std::size_t high = 0; high < variables.size(); ++high) {
      if (low == high || variables[low].sort() != variables[high].sort()) continue;
      for (const int slack : variables[low].sort() == Sort::Int ? std::vector{0, 1, -1} : std::vector{0}) {
        const Bisection loop{.low = variables[low], .high = variables[high], .slack = slack};
        if (condition == loop.goes_on()) return Ends{low, high, loop};
      }
    }
  }
  return std::nullopt;
}

/// Another integer of the loop over the ends, if it keeps its distance from one: `if s[mid] <= t: found = mid`.
Term following(const Bisection& loop, Term variable, Term first, Term next, const algebra::Facts& inside) {
  if (variable.sort() != Sort::Int || loop.low.sort() != Sort::Int) return {};
  for (const auto& [end, start, then] :
       {std::tuple(loop.low, loop.first_low, loop.next_low), std::tuple(loop.high, loop.first_high, loop.next_high)}) {
    const Term distance = first - start;
    const algebra::Parts keeps =
        algebra::split(eq(substitute(next, variable, end + distance), then + distance), inside);
    if (algebra::prove(!keeps.undefined && keeps.value, inside)) return end + distance;
  }
  return {};
}

}  // namespace

// The body is rehearsed with a variable for each carried value. If that shows what the loop finds, it is executed once
// more for its obligations, from any ends that the invariant allows.
std::optional<Summariser::Tiles> Summariser::bisect(const ttir::Operation& operation, const Tiles& operands) {
  const ttir::Region& test = operation.regions[0];
  if (operands.size() < 2 || !only_reads(operation.regions[1])) return std::nullopt;
  Terms variables;
  Term typed = boolean(true);
  for (const ttir::ValueId value : operation.operands) {
    const ttir::Type& carried = type(value);
    if (carried.pointer || !carried.shape.empty() || carried.dtype == DType::Bool) return std::nullopt;
    variables.push_back(fresh("end", sort_of(carried.dtype)));
    if (!is_float(carried.dtype)) typed = typed && fits(variables.back(), carried.dtype);
  }
  const auto as_tiles = [](const Terms& terms) {
    Tiles tiles;
    for (const Term term : terms) tiles.push_back({term});
    return tiles;
  };
  const auto as_terms = [&](const Tiles& tiles, Term where) {
    Terms terms;
    for (std::size_t i = 0; i < tiles.size(); ++i) {
      const DType dtype = type(operation.operands[i]).dtype;
      terms.push_back(
          is_float(dtype)
              ? tiles[i].term
              : Integers(path_.facts.assume(where), ledger_, operation.where).as_signed(tiles[i].term, dtype));
    }
    return terms;
  };
  const auto step = [&](const Bisection& loop, const Terms& state) {
    const Tiles passed = execute_if(loop.is_nested(), test, as_tiles(state));
    const Term runs = loop.is_nested() && loop.goes_on();
    return as_terms(execute_if(runs, operation.regions[1], {passed.begin() + 1, passed.end()}), runs);
  };

  const algebra::Facts any = path_.facts.assume(typed);
  const algebra::Parts tested = algebra::split(execute_if(typed, test, as_tiles(variables))[0].term, any);
  std::optional<Ends> ends = ends_in(algebra::simplify(tested.value, any), variables);
  if (!ends) return std::nullopt;
  Bisection& loop = ends->loop;
  const Terms first = as_terms(operands, boolean(true));
  const auto start = [&](std::size_t index) {
    return first[index].sort() == Sort::Real
               ? first[index]
               : algebra::simplify(settled(first[index], path_.facts, "a loop bound", operation.where), path_.facts);
  };
  loop.first_low = start(ends->low);
  loop.first_high = start(ends->high);
  if (!algebra::prove(!tested.undefined, path_.facts.assume(loop.is_nested()))) return std::nullopt;
  Terms next;
  {
    const Ledger::Rehearsal quiet(ledger_);
    const Trace trace = trace_;
    next = step(loop, variables);
    trace_ = trace;
  }
  loop.next_low = next[ends->low];
  loop.next_high = next[ends->high];
  Terms others = variables;
  std::erase_if(others, [&loop](Term variable) { return variable == loop.low || variable == loop.high; });
  if (loop.next_low.mentions_any(others) || loop.next_high.mentions_any(others)) return std::nullopt;
  const Term sought = sought_by(loop, path_.facts);
  if (sought.is_null()) return std::nullopt;

  Terms state = variables;
  const algebra::Facts inside = path_.facts.assume(loop.is_nested() && loop.goes_on());
  for (std::size_t i = 0; i < state.size(); ++i) {
    if (i == ends->low || i == ends->high) continue;
    Terms rest = others;
    std::erase(rest, variables[i]);
    state[i] = next[i].mentions_any(rest) ? Term() : following(loop, variables[i], first[i], next[i], inside);
    if (state[i].is_null())
      state[i] =
          arbitrary(variables[i].sort(), {}, doubt(std::nullopt, "a value that a bisection carries", operation.where));
  }
  step(loop, state);
  const Term found = algebra::over_lanes(algebra::simplify(sought, path_.facts), path_.facts);
  ledger_.remark(Remark::Kind::Invariant, "bisection: the ends enclose {}", {found}, operation.where);
  for (Term& value : state) value = substitute(value, {loop.low, loop.high}, {found, found - loop.slack});
  const Tiles passed = execute(test, as_tiles(state));
  return Tiles(passed.begin() + 1, passed.end());
}

}  // namespace trilift::verify
