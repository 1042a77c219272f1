#include "algebra/integers/laws.h"

#include <algorithm>

#include "algebra/reals/alignment.h"
#include "term/polynomial.h"

namespace trilift::algebra {

namespace {

/// Each two of them make a case for the solver.
constexpr std::size_t kMostOrdered = 10;
constexpr std::size_t kMostJoined = 24;

constexpr std::string_view kRank = "rank#";
constexpr std::string_view kSource = "source#";

/// Larger strides are the leading digits of an address.
std::pair<std::size_t, Rational> magnitude_of(const Polynomial& stride) {
  return {stride.monomials()[0].atoms.size(), stride.monomials()[0].coefficient.abs()};
}

/// States the law for each way to give its variables values by matching its loads with these, up to a limit.
void join(const Law& law, const Terms& loads, const Facts& facts, Terms& instances) {
  if (law.variables.empty()) return instances.push_back(implies(law.guard, law.claim));
  for (const Term pattern : closed_loads(law.guard && law.claim)) {
    Terms own;
    Terms others;
    for (const Term variable : law.variables) (pattern.mentions(variable) ? own : others).push_back(variable);
    const std::size_t before = instances.size();
    for (const Term read : own.empty() ? Terms() : loads) {
      const auto at = instances.size() < kMostJoined ? matching(pattern, own, read, facts) : std::nullopt;
      if (at) join({others, substitute(law.guard, own, *at), substitute(law.claim, own, *at)}, loads, facts, instances);
    }
    if (instances.size() > before) return;
  }
}

}  // namespace

Term Sequence::rank(Term value) const { return load(std::string(kRank) + cell.name(), Sort::Int, value); }

Terms Injection::source(Term wanted) const {
  // Injections that differ in any part have sources of their own.
  const std::string name = std::string(kSource) + (value.is(Op::Load) ? value.name() : "") + "." +
                           std::to_string(guard.id()) + "." + std::to_string(value.id());
  Terms indices;
  while (indices.size() < variables.size())
    indices.push_back(load(name + "." + std::to_string(variables[indices.size()].id()), Sort::Int, wanted));
  return indices;
}

std::optional<Terms> Injection::place_of(Term term, const Facts& facts) const {
  for (const Term pattern : closed_loads(value)) {
    for (const Term read : closed_loads(term)) {
      const std::optional<Terms> at = matching(pattern, variables, read, facts);
      if (at && facts.resolve(substitute(value, variables, *at)) == facts.resolve(term)) return at;
    }
  }
  return std::nullopt;
}

std::optional<Terms> matching(Term pattern, const Terms& variables, Term load, const Facts& facts, bool divides) {
  if (pattern.name() != load.name()) return std::nullopt;
  if (pattern[0].is(Op::Tuple)) return Terms(load[0].args().begin(), load[0].args().begin() + std::ssize(variables));
  const Term address = facts.resolve(pattern[0]);
  std::vector<std::pair<std::size_t, Polynomial>> strides;
  for (std::size_t axis = 0; axis < variables.size(); ++axis) {
    const std::optional<Term> stride = linear_coefficient(address, variables[axis]);
    if (!stride || stride->is_number(0) || stride->mentions_any(variables)) return std::nullopt;
    strides.emplace_back(axis, polynomial_of(*stride));
  }
  std::ranges::stable_sort(strides, std::greater(), [](const auto& entry) { return magnitude_of(entry.second); });
  Terms values(variables.size(), 0);
  Term rest = facts.resolve(load[0]) - substitute(address, variables, values);
  for (const auto& [axis, stride] : strides) {
    values[axis] = divides ? floor_div(rest, stride.term()) : polynomial_of(rest).divide(stride).first.term();
    rest = rest - values[axis] * stride.term();
  }
  return rest.is_number(0) ? std::optional(values) : std::nullopt;
}

Terms governed_loads(Term term, const Facts& facts) {
  const Laws* laws = facts.contents().laws.get();
  if (laws == nullptr || laws->is_empty()) return {};
  Terms loads = closed_loads(term);
  std::erase_if(loads, [laws](Term read) { return read.sort() == Sort::Bool || !laws->govern(read); });
  std::ranges::sort(loads, TermOrder());
  return loads;
}

bool Laws::is_derived(Term load) { return load.name().starts_with(kRank) || load.name().starts_with(kSource); }

void Laws::state_at(Term pattern, Law law) { triggers_[pattern.name()].push_back({pattern, std::move(law)}); }

void Laws::state(const Law& law) {
  for (const Term claim : conjuncts(law.claim)) {
    if (law.variables.empty()) ground_.push_back({law.guard, claim});
    bool has_trigger = law.variables.empty();
    for (const Term pattern : closed_loads(law.guard && claim)) {
      triggers_.try_emplace(pattern.name());
      const auto is_in_it = [pattern](Term variable) { return pattern.mentions(variable); };
      if (law.variables.empty() || !std::ranges::all_of(law.variables, is_in_it)) continue;
      state_at(pattern, {law.variables, law.guard, claim});
      has_trigger = true;
    }
    if (!has_trigger) joint_.push_back({law.variables, law.guard, claim});
  }
}

// That neighbours are in order gives, by induction, that any two cells are. The values at most `t` are then the first
// `rank(t)` ones.
void Laws::state_sorted(const Sequence& sequence) {
  if (sequence_of(sequence.cell) != nullptr) return;
  sequences_.push_back(sequence);
  const Term length = sequence.length;
  const Term first = sequence.at(0);
  const Term last = sequence.at(length - 1);
  state_at(sequence.cell,
           {{sequence.index}, in_range(sequence.index, length), first <= sequence.cell && sequence.cell <= last});
  const Term t = fresh("t");
  const Term rank = sequence.rank(t);
  state_at(rank, {{t}, length >= 0, rank >= 0 && rank <= length});
  state_at(rank, {{t}, length >= 1 && first <= t, rank >= 1});
  state_at(rank, {{t}, length >= 1 && t < last, rank < length});
  state_at(rank, {{t}, length >= 1 && rank >= 1, sequence.at(rank - 1) <= t});
  state_at(rank, {{t}, length >= 1 && rank < length, t < sequence.at(rank)});
}

// A value that comes once names its place. If they are all of a range, each number there is the value at its place.
void Laws::state_distinct(const Injection& injection) {
  injections_.push_back(injection);
  const Terms& variables = injection.variables;
  Terms returns;
  const Terms back = injection.source(injection.value);
  for (std::size_t axis = 0; axis < variables.size(); ++axis) returns.push_back(eq(back[axis], variables[axis]));
  for (const Term pattern : closed_loads(injection.value))
    state_at(pattern, {variables, injection.guard, all_of(returns)});
  const Term x = fresh("x");
  const Term is_found = substitute(injection.guard && eq(injection.value, x), variables, injection.source(x));
  for (const Term pattern : injection.source(x)) {
    triggers_.try_emplace(pattern.name());
    if (!injection.onto.is_null()) state_at(pattern, {{x}, in_range(x, injection.onto), is_found});
  }
}

std::vector<Instance> Laws::instances_at(Term load, const Facts& facts) const {
  const auto triggers = triggers_.find(load.name());
  if (triggers == triggers_.end()) return {};
  std::vector<Instance> instances = ground_;
  for (const auto& [pattern, law] : triggers->second) {
    const auto add = [&instances, &law](const std::optional<Terms>& at) {
      if (at)
        instances.push_back({substitute(law.guard, law.variables, *at), substitute(law.claim, law.variables, *at)});
    };
    const std::optional<Terms> values = matching(pattern, law.variables, load, facts);
    add(values);
    // An address such as a flat counter has no term for its leading index.
    if (law.variables.size() > 1 && (!values || ((*values)[0].is_number(0) && !load[0].is_number())))
      add(matching(pattern, law.variables, load, facts, true));
  }
  // With `T` in place of `cu[B]`, the inequalities have fewer unknowns.
  const auto known = [&](Term part) {
    const Term value = part.is(Op::Load) && part != load ? value_of(part, facts) : Term();
    return value.is_null() ? part : value;
  };
  for (std::size_t index = 0; index < instances.size() && !ground_.empty(); ++index)
    instances[index] = {transform(instances[index].premise, known), transform(instances[index].conclusion, known)};
  return instances;
}

Terms Laws::between(const Terms& loads, const Facts& facts) const {
  Terms instances;
  for (const auto& [premise, conclusion] : ground_) instances.push_back(implies(premise, conclusion));
  for (const Law& law : joint_) join(law, loads, facts, instances);
  for (const Sequence& sequence : sequences_) {
    Terms positions;
    for (const Term read : loads) {
      const auto at = matching(sequence.cell, {sequence.index}, read, facts);
      if (at && positions.size() < kMostOrdered && std::ranges::count(positions, (*at)[0]) == 0)
        positions.push_back((*at)[0]);
    }
    for (const Term i : positions) {
      const Term cell = sequence.at(i);
      instances.push_back(
          implies(in_range(i, sequence.length), sequence.at(0) <= cell && cell <= sequence.at(sequence.length - 1)));
      for (const Term j : positions) {
        const Term pair = implies(i >= 0 && i <= j && j < sequence.length, sequence.at(i) <= sequence.at(j));
        if (!pair.is_true()) instances.push_back(pair);
      }
    }
  }
  return instances;
}

Term Laws::value_of(Term load, const Facts& facts) const {
  for (const auto& [premise, conclusion] : ground_) {
    if (!premise.is_true() || !conclusion.is(Op::Zero) || conclusion[0].sort() != Sort::Int) continue;
    const auto [factor, rest] = polynomial_of(facts.resolve(conclusion[0])).separate(load);
    const bool is_unit = factor == Polynomial(1) || factor == Polynomial(-1);
    if (is_unit && !rest.term().contains(Op::Load)) return -factor.term() * rest.term();
  }
  return {};
}

const Sequence* Laws::sequence_of(Term load) const {
  const auto found = std::ranges::find_if(sequences_, [load](const Sequence& sequence) {
    return sequence.cell.name() == load.name() || sequence.rank(0).name() == load.name();
  });
  return found == sequences_.end() ? nullptr : &*found;
}

Term Laws::sought_by(Term load) const {
  for (const Injection& injection : injections_) {
    if (!injection.value.is(Op::Load) || injection.value.name() != load.name()) continue;
    for (const Term inner : closed_loads(load[0])) {
      if (inner == injection.source(inner[0])[0]) return inner[0];
    }
  }
  return {};
}

}  // namespace trilift::algebra
