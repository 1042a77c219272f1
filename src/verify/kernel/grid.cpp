// Program ids and loop counters that a kernel decodes with `//` and `%` are re-indexed before anything else is
// executed, so that the rest of the region is summarised over the decoded indices, and its addresses stay small.

#include <algorithm>
#include <set>

#include "algebra/integers/reindex.h"
#include "algebra/prove.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "term/traverse.h"
#include "ttir/codes.h"
#include "verify/kernel/summariser.h"

namespace trilift::verify {
namespace {

using ttir::Code;

constexpr int kMostSplits = 3;
constexpr int kMostDerived = 6;

bool computes_indices(Code code) {
  const ttir::Family family = ttir::info(code).family;
  return family == ttir::Family::Source || family == ttir::Family::IntegerCast || ttir::is_integer_arithmetic(code) ||
         code == Code::Splat || code == Code::CmpI || code == Code::Select;
}

/// Whether this is an `if` that could be a `tl.where` of indices.
bool chooses_indices(const ttir::Operation& operation) {
  return operation.code == Code::If && std::ranges::all_of(operation.regions, [](const ttir::Region& region) {
           return std::ranges::all_of(region.operations, computes_indices, &ttir::Operation::code);
         });
}

void collect_uses(const ttir::Operation& operation, std::set<ttir::ValueId>& used) {
  used.insert(operation.operands.begin(), operation.operands.end());
  for (const ttir::Region& region : operation.regions) {
    used.insert(region.yields.begin(), region.yields.end());
    for (const ttir::Operation& inner : region.operations) collect_uses(inner, used);
  }
}

bool has_effects(const ttir::Operation& operation) {
  return ttir::is_access(operation.code) || std::ranges::any_of(operation.regions, [](const ttir::Region& region) {
           return std::ranges::any_of(region.operations, has_effects);
         });
}

std::size_t quotients_of(const Terms& variables, const Terms& terms) {
  std::set<Term, TermOrder> found;
  for (const Term term : terms) {
    visit(term, [&](Term part) {
      if (part.is(Op::FloorDiv) && part[0].mentions_any(variables)) found.insert(part);
      return part.contains(Op::FloorDiv);
    });
  }
  return found.size();
}

/// A choice that is a minimum in disguise, as that minimum. If the test is `t >= 0`, then `large - t` and `large - 1 -
/// t` are at most `large` where it holds and at least `large` where it does not, so it is enough that `small` is one of
/// them.
///   height = rows % GROUP if first + GROUP > rows else GROUP
Term as_minimum(Term value, const algebra::Facts& facts) {
  const algebra::Parts parts = algebra::split(value, facts);
  const Term choice = parts.value;
  if (!choice.is(Op::Ite) || !choice[0].is(Op::NonNegative) || !algebra::holds_quickly(!parts.undefined, facts))
    return value;
  for (const auto& [test, small, large] :
       {std::tuple(choice[0], choice[1], choice[2]), std::tuple(!choice[0], choice[2], choice[1])}) {
    for (const Term other : {large - 1 - test[0], large - test[0]}) {
      if (algebra::holds_quickly(eq(small, other), facts.assume(test))) return minimum(large, other);
    }
  }
  return value;
}

/// Whether the condition tests only ids that have a handful of values, as when a grid's axis picks a tensor.
bool picks_among_few(Term condition, const Terms& ids, const algebra::Facts& facts) {
  return condition.mentions_any(ids) && std::ranges::all_of(ids, [&](Term id) {
           return !condition.mentions(id) || facts.range(id).upper - facts.range(id).lower <= kMostSplits;
         });
}

/// In a loop, a quotient by a number that is the same in every iteration is not worth new variables. An unrolled
/// convolution has such a loop for each tap.
bool has_quotient_to_decode(const Terms& indices, Term counter) {
  bool found = false;
  for (const Term index : indices) {
    visit(index, [&](Term part) {
      found = found || (part.is(Op::FloorDiv) && (!part[1].is_number() || part.mentions(counter)));
      return part.contains(Op::FloorDiv);
    });
  }
  return found;
}

/// The domain that suits the indices, with the old variables as its passengers. An unrolled loop makes many indices
/// from a few digits, as `(row - tap) // 2`, which has a choice for its sign. Those are simplified only at the end.
algebra::Domain reindexed(const Terms& variables, Term guard, const Terms& indices, const algebra::Facts& facts) {
  const auto is_derived = [](Term index) { return index.sort() == Sort::Bool || index.contains(Op::Ite); };
  algebra::Domain domain{.variables = variables, .guard = guard, .subjects = indices, .passengers = variables};
  if (std::ranges::count_if(indices, is_derived) <= kMostDerived) return algebra::reindex(domain, facts);
  std::erase_if(domain.subjects, is_derived);
  domain.passengers.insert(domain.passengers.end(), indices.begin(), indices.end());
  domain = algebra::reindex(domain, facts);
  domain.subjects.assign(domain.passengers.begin() + std::ssize(variables), domain.passengers.end());
  domain.passengers.resize(variables.size());
  for (Term& index : domain.subjects) index = algebra::simplify(index, facts.assume(domain.guard));
  return domain;
}

}  // namespace

void Summariser::separate_lanes() {
  Shape shape;
  for (const ttir::Type& value : kernel_.types) {
    if (shape.empty()) shape = value.shape;
    if (!value.shape.empty() && value.shape != shape) return;
  }
  bool divides = false;
  const auto is_lanewise = [&](const ttir::Region& region, const auto& self) -> bool {
    return std::ranges::all_of(region.operations, [&](const ttir::Operation& operation) {
      const Code code = operation.code;
      const bool on_tiles = !operation.operands.empty() && !type(operation.operands[0]).shape.empty();
      divides = divides || (ttir::info(code).family == ttir::Family::IntegerDivision && on_tiles);
      // Each lane would repeat a scalar store.
      if (ttir::crosses_lanes(code) || (ttir::writes_memory(code) && !on_tiles)) return false;
      return std::ranges::all_of(operation.regions, [&](const ttir::Region& inner) { return self(inner, self); });
    });
  };
  if (shape.size() != 1 || !is_lanewise(kernel_.body, is_lanewise) || !divides) return;
  for (ttir::Type& value : kernel_.types) value.shape.clear();
  path_.lane = program_id(3);
  path_.variables.push_back(path_.lane);
  path_.guard = path_.guard && in_range(path_.lane, shape[0]);
  path_.facts = host_facts_.assume(path_.guard);
}

void Summariser::decode(const ttir::Region& region, int splits) {
  const Prelude prelude = execute_prelude(region);
  if (prelude.choice.is_null() || splits == kMostSplits) {
    reindex_path(prelude.indices);
    execute_rest(region, prelude.executed);
    return;
  }
  const Tiles values = values_;
  for (const Term outcome : {prelude.choice, !prelude.choice}) {
    const Path outside = enter(algebra::simplify(outcome, path_.facts), {});
    decode(region, splits + 1);
    path_ = outside;
    values_ = values;
  }
}

Summariser::Prelude Summariser::execute_prelude(const ttir::Region& region) {
  std::vector<bool> executed;
  Terms choices;
  std::set<ttir::ValueId> later;
  std::set<ttir::ValueId> used;
  std::vector<ttir::ValueId> indices = region.arguments;
  for (const ttir::Operation& operation : region.operations) {
    const auto is_ready = [&](ttir::ValueId id) {
      return !later.contains(id) && type(id).shape.empty() && !type(id).pointer && !is_float(type(id).dtype);
    };
    const auto is_foreseen = [this](ttir::ValueId id) { return foreseen_.contains(id); };
    if (!operation.results.empty() && std::ranges::all_of(operation.results, is_foreseen) && !has_effects(operation)) {
      // It is still executed for its obligations, but its operands need no variables that suit them.
      executed.push_back(false);
      indices.insert(indices.end(), operation.results.begin(), operation.results.end());
      continue;
    }
    std::set<ttir::ValueId> inputs;
    const bool is_index_choice = chooses_indices(operation) && operation.results.size() == 1;
    if (is_index_choice || computes_indices(operation.code)) collect_uses(operation, inputs);
    executed.push_back((is_index_choice || computes_indices(operation.code)) && std::ranges::all_of(inputs, is_ready) &&
                       is_ready(operation.results.at(0)));
    if (executed.back()) {
      values_[operation.results[0]] = execute(operation, values_of(operation.operands)).at(0);
      Term& result = values_[operation.results[0]].term;
      const bool may_be_minimum =
          (operation.code == Code::Select || is_index_choice) && result.sort() == Sort::Int && !result.involves_reals();
      if (may_be_minimum && result.mentions_any(path_.variables)) result = as_minimum(result, path_.facts);
      // A choice of index is worth executing the rest twice for, once for each outcome, in two cases:
      //   width = tl.where(tl.program_id(1) == 0, A, B)               a grid's axis picks one of a few tensors
      //   col = tl.where(row % 2 == 0, pid % n, n - 1 - pid % n)      each arm decodes the ids in its own way
      const auto moves = [this](Term arm) { return arm.contains(Op::FloorDiv) && arm.mentions_any(path_.variables); };
      // One that the kernel writes as a branch always is.
      if (may_be_minimum && result.is(Op::Ite) &&
          (is_index_choice || picks_among_few(result[0], path_.variables, path_.facts) ||
           (path_.lane.is_null() && moves(result[1]) && moves(result[2]))))
        choices.push_back(result[0]);
      indices.push_back(operation.results[0]);
    } else {
      const auto is_index = [this](ttir::ValueId id) { return type(id).pointer || !is_float(type(id).dtype); };
      const bool picks_pointer = operation.code == Code::Select && type(operation.results[0]).pointer;
      if ((operation.code == Code::If || picks_pointer) && is_ready(operation.operands[0]) &&
          std::ranges::any_of(operation.results, is_index))
        choices.push_back(values_[operation.operands[0]].term);
      later.insert(operation.results.begin(), operation.results.end());

      collect_uses(operation, used);
    }
  }
  std::erase_if(indices, [&](ttir::ValueId id) {
    const Term term = values_[id].term;
    return !used.contains(id) || term.involves_reals() || (term.sort() == Sort::Bool && !term.contains(Op::FloorDiv)) ||
           !type(id).shape.empty() || !term.mentions_any(path_.variables);
  });
  for (const Term choice : choices) {
    if (choice.involves_reals()) continue;
    const Term open = algebra::simplify(algebra::split(choice, path_.facts).value, path_.facts);
    if (open.mentions_any(path_.variables) && !open.contains(Op::Load)) return {executed, indices, open};
  }
  // No choice is left that is a plain condition. One may still turn on which of a few programs this is, through
  // another:
  //   src = tl.where(pid == 0, A, tl.where(pid == 1, B, C));  n = tl.where(src == A, ...)
  for (const Term variable : choices.empty() ? Terms() : path_.variables) {
    const algebra::Interval range = path_.facts.range(variable);
    const auto first = algebra::bound_term(range.lower);
    if (first && range.upper > range.lower && range.upper - range.lower < kMostSplits &&
        std::ranges::any_of(choices, [variable](Term choice) { return choice.mentions(variable); }))
      return {executed, indices, eq(variable, *first)};
  }
  return {executed, indices};
}

void Summariser::reindex_path(std::vector<ttir::ValueId> indices) {
  Terms subjects;
  for (const Tile& index : values_of(indices)) subjects.push_back(index.term);
  const std::size_t before = quotients_of(path_.variables, subjects);
  if (before == 0 || path_.guard.involves_reals()) return;
  if (path_.loops > 0 && !has_quotient_to_decode(subjects, loop_counter(path_.loops - 1))) return;

  subjects.clear();
  std::erase_if(indices, [&](ttir::ValueId id) {
    const algebra::Parts parts = algebra::split(values_[id].term, path_.facts);
    if (!algebra::holds_quickly(!parts.undefined, path_.facts)) return true;
    subjects.push_back(parts.value);
    return false;
  });
  const algebra::Domain domain = reindexed(path_.variables, path_.guard, subjects, host_facts_);
  if (domain.variables.size() > kMostDigits || quotients_of(domain.variables, domain.subjects) >= before) return;

  Terms digits;
  for (std::size_t i = 0; i < domain.variables.size(); ++i) digits.push_back(grid_digit(path_.loops, i));
  const auto named = [&](Term term) { return substitute(term, domain.variables, digits); };
  Substitution old_variables;
  for (std::size_t i = 0; i < path_.variables.size(); ++i)
    old_variables[path_.variables[i]] = named(domain.passengers[i]);
  const auto restate = [&old_variables](Term& term) {
    if (!term.is_null()) term = substitute(term, old_variables);
  };
  for (Tile& value : values_) {
    restate(value.term);
    restate(value.buffer);
  }
  for (Term& id : path_.program) restate(id);
  restate(path_.lane);
  restate(path_.group);
  for (auto& [position, counter] : path_.regions) restate(counter);
  for (std::size_t i = 0; i < indices.size(); ++i) values_[indices[i]].term = named(domain.subjects[i]);
  path_.variables = digits;
  path_.guard = named(domain.guard);
  path_.facts = host_facts_.assume(path_.guard);
  path_.steps.insert(path_.steps.end(), domain.steps.begin(), domain.steps.end());
}

}  // namespace trilift::verify
