#include "driver/wrap_note.h"

#include <algorithm>

#include "execute/inputs.h"
#include "execute/machine.h"
#include "execute/survey.h"

namespace trilift::driver {
namespace {

using execute::Point;
using execute::Triple;

constexpr int kFirstPower = 31;
constexpr int kWidestPower = 34;
constexpr std::uint64_t kRunBudget = 20'000'000;
constexpr int kSignificantBits = 4;
constexpr std::int64_t kLargestTile = 1 << 16;

/// The point with the size nearly as large as the regime allows. It grows in multiples of its first value.
Point stretched(const execute::PointFinder& finder, Point point, Term size, std::int64_t tile) {
  const std::int64_t start = execute::value_at(size, point);
  const auto fits = [&](std::int64_t factor) {
    point[size] = Term(start) * Term(factor);
    return finder.admits(finder.completed(point));
  };
  std::int64_t factor = 1;
  for (unsigned bits = 32; bits > 0; bits /= 2) {
    if (factor >> static_cast<unsigned>(kWidestPower + 1 - bits) == 0 && fits(factor << bits)) factor <<= bits;
  }
  const std::int64_t least = std::max(factor >> kSignificantBits, std::min(tile, factor) / 2);
  for (std::int64_t step = factor / 2; step > least; step /= 2) {
    if (fits(factor + step)) factor += step;
  }
  // One step past a round size leaves the last program few live lanes to run.
  if (!fits(factor + 1)) fits(factor);
  return finder.completed(point);
}

/// Runs the last program of each grid, without the middle of its loops.
std::optional<Location> wrap_at(const program::Capture& capture, const Point& point) {
  const execute::Inputs inputs(capture, point, {.styles = {execute::Style::Ones}});
  const auto last = [](std::size_t, const Triple& grid) {
    return std::vector{Triple{grid[0] - 1, grid[1] - 1, grid[2] - 1}};
  };
  const execute::Mode mode{
      .lazy = true, .skips_loops = true, .stops_at = program::Fault::Overflow, .budget = kRunBudget};
  execute::Machine machine(capture.regimes[0].target, point, {mode, inputs.contents(), last});
  try {
    machine.run();
  } catch (const Exhausted&) {
    if (machine.run_log().incident(program::Fault::Overflow) == nullptr) throw;
  }
  const execute::Incident* wrap = machine.run_log().incident(program::Fault::Overflow);
  return wrap != nullptr ? std::optional(wrap->where) : std::nullopt;
}

std::optional<Location> wrap_in(const program::Capture& capture, const Point& start) {
  const execute::PointFinder finder(capture, capture.regimes[0]);
  const std::int64_t tile = execute::largest_tile(capture.regimes[0].target);
  for (const program::Symbol& symbol : capture.symbols) {
    if (symbol.kind != program::Symbol::Kind::Size) continue;
    const Term size = symbol.variable;
    if (const auto where = wrap_at(capture, stretched(finder, start, size, tile))) return where;
  }
  return std::nullopt;
}

std::optional<std::string> find_note(program::Capture wider) {
  const Rational proved_up_to = wider.max_elements;
  // Rows this long let a grid of rows reach the widest limit.
  std::optional<Point> start = execute::PointFinder(wider, wider.regimes[0]).near_sizes({17});
  if (!start) return std::nullopt;
  for (const program::Symbol& symbol : wider.symbols) {
    if (symbol.kind == program::Symbol::Kind::Stride) start->erase(symbol.variable);
  }
  for (int power = kFirstPower; power <= kWidestPower; ++power) {
    wider.max_elements = Rational(2).pow(power);
    const std::optional<Location> where = wider.max_elements > proved_up_to ? wrap_in(wider, *start) : std::nullopt;
    if (!where) continue;
    const std::string below = "2^" + std::to_string(power - 1);
    const std::string size = power == 32 ? "beyond " + below : "between " + below + " and 2^" + std::to_string(power);
    return where->cite("32-bit offsets wrap " + size + " elements");
  }
  return std::nullopt;
}

/// Larger tiles reach larger sizes before the grid is full, but each of their lanes is run.
program::Regime widest_cheap_regime(const Regimes& regimes) {
  std::size_t chosen = regimes.runnable().back();
  for (const std::size_t index : regimes.runnable()) {
    if (execute::largest_tile(regimes[index].target) <= kLargestTile) chosen = index;
  }
  program::Regime alone = regimes[chosen];
  alone.family.reset();
  alone.picks.clear();
  return alone;
}

}  // namespace

std::optional<std::string> wrap_note(const Regimes& regimes) {
  const program::Capture& capture = regimes.capture();
  try {
    return find_note({.symbols = capture.symbols,
                      .arguments = capture.arguments,
                      .assumptions = capture.assumptions,
                      .relations = capture.relations,
                      .implied = capture.implied,
                      .max_elements = capture.max_elements,
                      .regimes = {widest_cheap_regime(regimes)}});
  } catch (const Unsupported&) {
    return std::nullopt;
  } catch (const Exhausted&) {
    return std::nullopt;
  }
}

}  // namespace trilift::driver
