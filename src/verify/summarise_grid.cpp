// Program ids and loop counters that a kernel decodes with `//` and `%` are re-indexed before anything else is
// executed, so that the rest of the region is summarised over the decoded indices, and its addresses stay small.

#include <algorithm>
#include <set>

#include "algebra/prove.h"
#include "algebra/reindex.h"
#include "algebra/simplify.h"
#include "algebra/special_values.h"
#include "term/traverse.h"
#include "verify/summariser.h"

namespace trilift::verify {
namespace {

using ttir::Code;

bool is_integer_arithmetic(Code code) {
  return code <= Code::NumPrograms || (code >= Code::AddI && code <= Code::CmpI) || code == Code::Select ||
         (code >= Code::ExtSI && code <= Code::TruncI);
}

void collect_uses(const ttir::Operation& operation, std::set<ttir::ValueId>& used) {
  used.insert(operation.operands.begin(), operation.operands.end());
  for (const ttir::Region& region : operation.regions) {
    used.insert(region.yields.begin(), region.yields.end());
    for (const ttir::Operation& inner : region.operations) collect_uses(inner, used);
  }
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

}  // namespace

std::vector<bool> Summariser::decode(const ttir::Region& region) {
  std::vector<bool> executed;
  std::set<ttir::ValueId> later;
  std::set<ttir::ValueId> used;
  std::vector<ttir::ValueId> indices = region.arguments;
  for (const ttir::Operation& operation : region.operations) {
    const auto is_ready = [&](ttir::ValueId id) {
      return !later.contains(id) && type(id).shape.empty() && !type(id).pointer && !is_float(type(id).dtype);
    };
    executed.push_back(is_integer_arithmetic(operation.code) && std::ranges::all_of(operation.operands, is_ready) &&
                       is_ready(operation.results.at(0)));
    if (executed.back()) {
      values_[operation.results[0]] = elementwise(operation, values_of(operation.operands));
      indices.push_back(operation.results[0]);
    } else {
      later.insert(operation.results.begin(), operation.results.end());
      collect_uses(operation, used);
    }
  }
  std::erase_if(indices, [&](ttir::ValueId id) {
    const Term term = values_[id].term;
    return !used.contains(id) || term.sort() != Sort::Int || term.involves_reals() || !type(id).shape.empty() ||
           !term.mentions_any(path_.variables);
  });
  reindex_path(indices);
  return executed;
}

void Summariser::reindex_path(std::vector<ttir::ValueId> indices) {
  Terms subjects;
  for (const Tile& index : values_of(indices)) subjects.push_back(index.term);
  const std::size_t before = quotients_of(path_.variables, subjects);
  if (before == 0 || path_.guard.involves_reals()) return;

  subjects.clear();
  std::erase_if(indices, [&](ttir::ValueId id) {
    const algebra::Parts parts = algebra::split(values_[id].term, path_.facts);
    if (!algebra::holds_quickly(!parts.undefined, path_.facts)) return true;
    subjects.push_back(parts.value);
    return false;
  });
  const algebra::Domain domain = algebra::reindex(
      {.variables = path_.variables, .guard = path_.guard, .subjects = subjects, .passengers = path_.variables},
      host_facts_);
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
  for (auto& [position, counter] : path_.regions) restate(counter);
  for (std::size_t i = 0; i < indices.size(); ++i) values_[indices[i]].term = named(domain.subjects[i]);
  path_.variables = digits;
  path_.guard = named(domain.guard);
  path_.facts = host_facts_.assume(path_.guard);
  path_.steps.insert(path_.steps.end(), domain.steps.begin(), domain.steps.end());
}

}  // namespace trilift::verify
