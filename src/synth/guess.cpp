#include "synth/guess.h"

#include <algorithm>

#include "synth/fit.h"

namespace trilift::synth {
namespace {

constexpr std::size_t kDeepestNest = 4;
constexpr std::size_t kMostGuesses = 24;
/// Fewer operands than this, at every size, were written out by the author.
constexpr std::size_t kShortestUnnamedRange = 5;
/// Keeps nested reductions from multiplying the work. The finished formula is checked against whole cells.
constexpr std::size_t kMostExamples = 48;

using Counts = std::vector<std::int64_t>;

void add_factorings(const Grammar& grammar, const Problem& problem, const Counts& left, std::size_t depth,
                    Terms& prefix, std::vector<Terms>& found) {
  if (depth == 0) {
    if (std::ranges::all_of(left, [](std::int64_t count) { return count == 1; })) found.push_back(prefix);
    return;
  }
  for (const Term extent : grammar.extents) {
    Counts rest;
    for (std::size_t index = 0; index < left.size(); ++index) {
      const std::int64_t value = grammar.at(extent, problem.examples[index].instance);
      if (value < 1 || left[index] % value != 0) break;
      rest.push_back(left[index] / value);
    }
    if (rest.size() < left.size() || rest == left || found.size() >= kMostGuesses) continue;
    prefix.push_back(extent);
    add_factorings(grammar, problem, rest, depth - 1, prefix, found);
    prefix.pop_back();
  }
}

}  // namespace

std::vector<Group> group_operands(const std::vector<Terms>& chains, Skeletons& skeletons) {
  std::vector<std::uint64_t> kinds;
  std::vector<Group> groups;
  for (std::size_t example = 0; example < chains.size(); ++example) {
    for (const Term operand : chains[example]) {
      const std::uint64_t kind = skeletons.of(operand);
      const auto index = static_cast<std::size_t>(std::ranges::find(kinds, kind) - kinds.begin());
      if (index == kinds.size()) {
        kinds.push_back(kind);
        groups.emplace_back(chains.size());
      }
      groups[index][example].push_back(operand);
    }
  }
  for (Group& group : groups) {
    for (Terms& operands : group) {
      if (operands.empty()) return {};
      std::ranges::sort(operands, precedes);
    }
  }
  return groups;
}

std::vector<Terms> guess_extents(const Grammar& grammar, const Problem& problem, const Group& group) {
  Counts counts;
  for (const Terms& operands : group) counts.push_back(static_cast<std::int64_t>(operands.size()));
  const bool fixed = std::ranges::min(counts) == std::ranges::max(counts);
  // x * x * x is no product over an axis that happens to have three elements.
  if (fixed && group[0].front() == group[0].back() && group[0].size() < kShortestUnnamedRange) return {};

  std::vector<Terms> found;
  Terms prefix;
  for (std::size_t depth = 1; depth <= kDeepestNest; ++depth) {
    add_factorings(grammar, problem, counts, depth, prefix, found);
  }
  if (found.empty() && (!fixed || group[0].size() >= kShortestUnnamedRange)) {
    Problem lengths = problem;
    for (std::size_t index = 0; index < counts.size(); ++index) lengths.examples[index].value = counts[index];
    if (const auto extent = fit_integer(grammar, lengths)) found.push_back({*extent});
  }
  return found;
}

Problem body_problem(const Grammar& grammar, const Problem& problem, const Group& group, const Terms& extents) {
  Problem body{problem.axes, {}};
  for (const Term extent : extents) body.axes.push_back({fresh("k"), extent});

  std::vector<std::pair<std::size_t, std::size_t>> places;
  for (std::size_t example = 0; example < group.size(); ++example) {
    for (std::size_t position = 0; position < group[example].size(); ++position) places.emplace_back(example, position);
  }
  if (places.size() > kMostExamples) {
    std::ranges::sort(places, {}, [](const auto& place) { return mix(place.first, place.second); });
    places.resize(kMostExamples);
  }
  for (const auto& [index, position] : places) {
    Example example = problem.examples[index];
    example.value = group[index][position];
    example.indices.resize(body.axes.size());
    auto rest = static_cast<std::int64_t>(position);
    for (std::size_t inner = extents.size() - 1; inner > 0; --inner) {
      const std::int64_t extent = grammar.at(extents[inner], example.instance);
      example.indices[problem.axes.size() + inner] = rest % extent;
      rest /= extent;
    }
    example.indices[problem.axes.size()] = rest;
    body.examples.push_back(std::move(example));
  }
  return body;
}

}  // namespace trilift::synth
