#include "driver/restrictions.h"

#include <algorithm>
#include <ranges>
#include <set>

#include "execute/survey.h"
#include "program/domain.h"
#include "program/signature.h"
#include "term/traverse.h"

namespace trilift::driver {
namespace {

using program::Argument;
using program::Assumption;
using program::python_text;

constexpr std::int64_t kLeastUsefulBound = 4;

Assumption multiple_of(Term size, std::int64_t tile) {
  const std::string text = python_text(size);
  return {(size.is(Op::Variable) ? text : "(" + text + ")") + " % " + std::to_string(tile) + " == 0",
          eq(floor_mod(size, tile), 0)};
}

Assumption at_most(Term size, std::int64_t bound) {
  return {python_text(size) + (bound == 1 ? " == " : " <= ") + std::to_string(bound), size <= bound};
}

/// The last first, as it is the likeliest to be tiled.
Terms sizes_of(const program::Capture& capture) {
  Terms sizes;
  for (const program::Symbol& symbol : capture.symbols | std::views::reverse) {
    if (symbol.kind == program::Symbol::Kind::Size) sizes.push_back(symbol.variable);
  }
  return sizes;
}

/// Each count that a kernel is given, such as `M*N`, and then the sizes.
Terms counts_of(const program::Capture& capture, const program::Run& run) {
  const Terms sizes = sizes_of(capture);
  const auto is_size = [&](Term variable) { return std::ranges::count(sizes, variable) > 0; };
  Terms counts = sizes;
  for (const program::Step& step : run.steps) {
    const auto* launch = std::get_if<program::Launch>(&step);
    if (launch == nullptr) continue;
    for (const auto& [buffer, count] : launch->arguments) {
      if (buffer || !count.is(Op::Polynomial) || !std::ranges::all_of(count.args(), is_size)) continue;
      if (std::ranges::count(counts, count) == 0) counts.insert(counts.begin(), count);
    }
  }
  return counts;
}

Restrictions element_limits(const program::Capture& capture, const program::Run& run) {
  Terms counts;
  const auto add = [&](const Terms& shape) {
    const Term count = program::element_count(shape);
    if (!count.is_number() && std::ranges::count(counts, count) == 0) counts.push_back(count);
  };
  for (const Argument& argument : capture.arguments) add(argument.shape);
  for (const program::Output& output : run.outputs) add(output.view ? output.view->shape : Terms());
  Restrictions limits;
  for (const int power : {31, 30}) {
    for (const Term count : counts)
      limits.push_back({python_text(count) + " <= 2**" + std::to_string(power), count <= (std::int64_t{1} << power)});
  }
  return limits;
}

}  // namespace

Restrictions propose_layouts(const program::Capture& capture) {
  Restrictions rows;
  Restrictions wholes;
  for (const Argument& argument : capture.arguments) {
    if (!argument.strided || argument.shape.empty()) continue;
    if (argument.shape.size() > 1) rows.push_back({argument.name + ".stride(-1) == 1", eq(argument.strides.back(), 1)});
    const Terms dense = program::contiguous_strides(argument.shape);
    Terms conditions;
    for (std::size_t axis = 0; axis < dense.size(); ++axis)
      conditions.push_back(eq(argument.strides[axis], dense[axis]));
    wholes.push_back({argument.name + ".is_contiguous()", all_of(conditions)});
  }
  rows.insert(rows.end(), wholes.begin(), wholes.end());
  return rows;
}

Restrictions propose_multiples(const program::Capture& capture, const refute::Finding& finding) {
  const program::Run& run = capture.regimes[finding.regime].target;
  // Another configuration of the autotuner may have larger tiles.
  std::set<std::int64_t> tiles;
  for (const program::Regime& regime : capture.regimes) {
    if (&regime.target != &run && regime.config == capture.regimes[finding.regime].config) continue;
    for (const std::int64_t extent : execute::tile_extents(regime.target)) tiles.insert(extent);
  }
  tiles.erase(1);
  Restrictions multiples;
  for (const std::int64_t tile : tiles) {
    for (const Term count : counts_of(capture, run)) multiples.push_back(multiple_of(count, tile));
  }
  return multiples;
}

std::vector<Restrictions> propose_limits(const program::Capture& capture, const refute::Finding& finding) {
  const program::Run& run = capture.regimes[finding.regime].target;
  if (finding.kind == program::Fault::Overflow) return {element_limits(capture, run)};
  std::vector<Restrictions> limits;
  // A finding is at the smallest failing sizes, so the bound just below it is the weakest that can hold.
  for (const Term count : counts_of(capture, run)) {
    const Term failing = substitute(count, finding.point);
    const std::int64_t bound = (failing.is_number() ? failing.value().to_int().value_or(0) : 0) - 1;
    if (bound >= kLeastUsefulBound) limits.push_back({at_most(count, bound)});
  }
  const Terms sizes = sizes_of(capture);
  for (std::size_t a = 0; a < sizes.size(); ++a) {
    for (std::size_t b = 0; b < a; ++b)
      limits.push_back({{python_text(sizes[a]) + " == " + python_text(sizes[b]), eq(sizes[a], sizes[b])}});
  }
  for (const Term size : sizes) limits.push_back({at_most(size, 1)});
  return limits;
}

std::vector<Restrictions> propose_bounds(const program::Capture& capture, std::size_t regime) {
  // A loop takes a tile at a time, or else a row, and the verifier unrolls at most 16 iterations.
  std::vector<std::int64_t> strides = execute::tile_extents(capture.regimes[regime].target);
  strides = strides.empty() ? std::vector<std::int64_t>{1} : std::vector<std::int64_t>{strides.back(), 1};
  std::vector<Restrictions> families;
  for (const std::int64_t stride : strides) {
    for (const Term size : sizes_of(capture)) {
      Restrictions& family = families.emplace_back();
      for (const std::int64_t iterations : {1, 2, 4, 16}) {
        if (iterations * stride >= kLeastUsefulBound) family.push_back(at_most(size, iterations * stride));
      }
    }
  }
  return families;
}

}  // namespace trilift::driver
