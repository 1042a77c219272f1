#include "synth/candidate.h"

#include <cmath>

#include "algebra/reals/equality.h"
#include "synth/cell_folding.h"
#include "synth/structure.h"
#include "term/errors.h"

namespace trilift::synth {
namespace {

constexpr double kTolerance = 1e-9;
constexpr std::int64_t kLongestRange = 100'000;
/// The prover splits on each choice, so its time doubles with each.
constexpr std::size_t kMostChoices = 6;

double draw(std::uint64_t hash, World::Signs signs) {
  const double magnitude = 0.1 + (0.8 * static_cast<double>(hash >> 40U) / static_cast<double>(1U << 24U));
  return signs == World::Signs::Mixed && (hash & 1U) != 0 ? -magnitude : magnitude;
}

Evaluator::Reader random_elements(World::Signs signs) {
  return [signs](Term read, std::span<const std::int64_t> indices) {
    std::uint64_t hash = mix(0, std::hash<std::string>()(read.name()));
    for (const std::int64_t index : indices) hash = mix(hash, static_cast<std::uint64_t>(index));
    const auto whole = static_cast<std::int64_t>(hash % 4);
    return Number{read.sort() == Sort::Real ? draw(hash, signs) : static_cast<double>(whole), whole};
  };
}

Op chain_operator(Op reduction) {
  for (const Op op : {Op::Add, Op::Mul, Op::Max, Op::Min}) {
    if (reduction_of(op) == reduction) return op;
  }
  throw InternalError("a reduction outside the grammar");
}

/// Writes out each big operator of a term that has no free integer variable.
Term unroll(Term term, std::unordered_map<Term, Term>& done) {
  if (term.args().empty() || term.is(Op::Element)) return term;
  if (const auto known = done.find(term); known != done.end()) return known->second;
  if (!is_big(term.op())) {
    Terms operands;
    for (const Term operand : term.args()) operands.push_back(unroll(operand, done));
    return done[term] = rebuild(term, operands);
  }
  Term result;
  for (std::int64_t index = 0; index < kLongestRange; ++index) {
    const Binder point = open(term, {index});
    if (!point.guard.is_true()) break;
    const Term operand = unroll(point.body, done);
    result = result.is_null() ? operand : apply(chain_operator(term.op()), {result, operand});
  }
  return done[term] = result.is_null() ? not_a_number() : result;
}

std::size_t count_choices(Term cell) {
  std::size_t count = 0;
  visit(cell, [&](Term part) {
    count += part.is(Op::Ite) ? 1 : 0;
    return part.contains(Op::Ite);
  });
  return count;
}

}  // namespace

World::World(const Grammar& grammar, Signs signs) : grammar_(grammar), evaluator_(random_elements(signs)) {
  for (const Term parameter : grammar.parameters) {
    evaluator_.bind(parameter, Number{draw(mix(1, std::hash<std::string>()(parameter.name())), Signs::Positive)});
  }
}

void World::enter(const Problem& problem, const Example& example) {
  for (const auto& [variable, value] : grammar_.bindings(problem, example)) {
    evaluator_.bind(variable, value.value().to_int().value_or(0));
  }
}

double World::operator()(Term term) {
  const Number value = evaluator_(term);
  return term.sort() == Sort::Real ? value.real : static_cast<double>(value.integer);
}

bool close(double a, double b) { return a == b || std::abs(a - b) <= kTolerance * (1 + std::abs(a)); }

bool fingerprint_matches(const Grammar& grammar, const Problem& problem, Term candidate) {
  for (const World::Signs signs : {World::Signs::Mixed, World::Signs::Positive}) {
    World world(grammar, signs);
    for (const Example& example : problem.examples) {
      world.enter(problem, example);
      const double wanted = world(example.value);
      if (!std::isnan(wanted) && !close(world(candidate), wanted)) return false;
    }
  }
  return true;
}

Term written_out(Term candidate, const Substitution& bindings) {
  std::unordered_map<Term, Term> done;
  return unroll(substitute(candidate, bindings), done);
}

bool provably_matches(const Grammar& grammar, const Problem& problem, Term candidate) {
  for (const Example& example : problem.examples) {
    const Term cell = fold_cell(written_out(candidate, grammar.bindings(problem, example)));
    if (cell == example.value || with_sorted_chains(cell) == with_sorted_chains(example.value)) continue;
    if (count_choices(example.value) > kMostChoices || !algebra::equal_where_defined(cell, example.value)) return false;
  }
  return true;
}

}  // namespace trilift::synth
