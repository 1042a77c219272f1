#include "present/egraph.h"

#include <algorithm>
#include <utility>

#include "present/constant.h"
#include "term/errors.h"

namespace trilift::present {
namespace {

constexpr std::size_t kMostBoundVariables = 64;

Properties of_constant(const Constant& constant) {
  const int sign = constant.coefficient().sign();
  return {static_cast<Traits>(kFinite | (sign >= 0 ? kNonNegative : 0) | (sign != 0 ? kNonZero : 0)), 0,
          constant.term()};
}

}  // namespace

bool is_transparent(Term term) {
  if (is_real_comparison(term.op())) return true;
  return term.sort() == Sort::Real && (term.is(Op::Ite) || is_real_operator(term.op()) || is_big(term.op())) &&
         !Constant::of(term);
}

std::size_t EGraph::Hash::operator()(const ENode& node) const {
  std::size_t hash = static_cast<std::size_t>(node.op) + (node.leaf.is_null() ? node.domain : node.leaf.id()) * 131U;
  for (const Id operand : node.operands) hash = hash * 1'000'003U + operand;
  return hash;
}

Id EGraph::find(Id id) const {
  while (parents_[id] != id) id = parents_[id] = parents_[parents_[id]];
  return id;
}

ENode EGraph::canonical(ENode node) const {
  for (std::size_t index = 0; index < node.arity; ++index) node.operands[index] = find(node.operands[index]);
  return node;
}

std::uint64_t EGraph::bound_in(Term term) const {
  std::uint64_t bits = 0;
  for (std::size_t index = 0; index < bound_variables_.size(); ++index) {
    if (term.mentions(bound_variables_[index])) bits |= std::uint64_t{1} << index;
  }
  return bits;
}

Id EGraph::add(Term term) {
  if (const auto known = added_.find(term); known != added_.end()) return known->second;
  Id id = 0;
  if (!is_transparent(term)) {
    id = add_leaf(term);
  } else if (is_big(term.op())) {
    id = add_big(term);
  } else if (term.is(Op::Neg)) {
    id = add(real(-1) * term[0]);
  } else {
    ENode node{.op = term.op()};
    for (const Term arg : term.args()) node.operands.at(node.arity++) = add(arg);
    id = add(node);
    // Where a formula subtracts a maximum of -inf from the values that it is the maximum of, it is not defined.
    if (term.is(Op::Sub) && (term[1].is(Op::BigMax) || term[1].is(Op::BigMaxNum))) {
      const ENode peak = nodes_[node.operands[1]];
      if (peak.arity == 1 && domain(peak).inhabited && properties(peak.operands[0]).has(kOrdered)) {
        properties_[find(node.operands[1])].traits |= kFinite;
      }
    }
  }
  return added_[term] = id;
}

Id EGraph::add_leaf(Term term) {
  const std::optional<Constant> constant = Constant::of(term);
  const ENode node{.leaf = constant ? constant->term() : term};
  if (const auto known = index_.find(node); known != index_.end()) return known->second;
  return insert(node, constant ? of_constant(*constant) : Properties{background_.traits_of(term), bound_in(term), {}});
}

/// Each operator takes the first variables that are not free in it, so that equal bodies become one class.
Id EGraph::add_big(Term term) {
  IndexSet domain;
  for (std::size_t index = 0; domain.variables.size() < bound_count(term); ++index) {
    if (index == kMostBoundVariables) throw Exhausted("too many nested sums");
    if (index == bound_variables_.size()) bound_variables_.push_back(fresh("k"));
    if (term.mentions(bound_variables_[index])) continue;
    domain.variables.push_back(bound_variables_[index]);
    domain.binds |= std::uint64_t{1} << index;
  }
  const Binder binder = open(term, domain.variables);
  const auto same = [&](const IndexSet& other) { return other.binds == domain.binds && other.guard == binder.guard; };
  const auto number = static_cast<std::uint32_t>(std::ranges::find_if(domains_, same) - domains_.begin());
  if (number == domains_.size()) {
    domain.guard = binder.guard;
    domain.needs = bound_in(binder.guard) & ~domain.binds;
    domain.inhabited = background_.is_inhabited(binder);
    domains_.push_back(domain);
  }
  return add(ENode{.op = term.op(), .arity = 1, .domain = number, .operands = {add(binder.body)}});
}

Id EGraph::add(ENode node) {
  const auto is = [&](std::size_t operand, int number) {
    const Term constant = properties(node.operands[operand]).constant;
    return !constant.is_null() && constant.is_number(number);
  };
  const bool multiplies = node.op == Op::Mul || node.op == Op::Div || node.op == Op::Pow;
  if ((multiplies && is(1, 1)) || ((node.op == Op::Add || node.op == Op::Sub) && is(1, 0))) return node.operands[0];
  if ((node.op == Op::Mul && is(0, 1)) || (node.op == Op::Add && is(0, 0))) return node.operands[1];
  if (const auto known = index_.find(canonical(node)); known != index_.end()) return known->second;
  const Properties found = analyse(node);
  return found.constant.is_null() ? insert(node, found) : add_leaf(found.constant);
}

Id EGraph::insert(const ENode& node, const Properties& properties) {
  const auto id = static_cast<Id>(nodes_.size());
  index_.emplace(canonical(node), id);
  nodes_.push_back(node);
  parents_.push_back(id);
  properties_.push_back(properties);
  members_.push_back({id});
  live_.push_back(id);
  return id;
}

Properties EGraph::analyse(const ENode& node) const {
  std::array<Properties, 3> operands;
  Properties result;
  bool closed = !is_big(node.op);
  for (std::size_t index = 0; index < node.arity; ++index) {
    operands[index] = properties(node.operands[index]);
    result.bound |= operands[index].bound;
    closed = closed && !operands[index].constant.is_null();
  }
  if (closed) {
    Terms constants;
    for (std::size_t index = 0; index < node.arity; ++index) constants.push_back(operands[index].constant);
    if (const std::optional<Constant> constant = Constant::of(apply(node.op, constants))) return of_constant(*constant);
  }
  if (is_big(node.op)) result.bound = (result.bound & ~domain(node).binds) | domain(node).needs;
  result.traits = traits_of(node.op, {operands.data(), node.arity}, is_big(node.op) && domain(node).inhabited);
  return result;
}

bool EGraph::merge(Id a, Id b, std::int32_t cause) {
  const Id older = std::min(find(a), find(b));
  const Id newer = std::max(find(a), find(b));
  if (older == newer) return false;
  links_.push_back({a, b, cause});
  parents_[newer] = older;
  properties_[older].learn(properties_[newer]);
  return true;
}

/// One pass over all nodes. The graphs are small enough that lists of parents would cost more than they save.
bool EGraph::repair() {
  bool changed = false;
  index_.clear();
  for (const Id id : std::exchange(live_, {})) {
    const ENode node = canonical(nodes_[id]);
    const auto [twin, is_new] = index_.emplace(node, id);
    if (!is_new) {
      changed = merge(id, twin->second, Link::kCongruence) || changed;
      continue;
    }
    live_.push_back(id);
    if (node.arity != 0) changed = properties_[find(id)].learn(analyse(node)) || changed;
  }
  for (const Id id : std::vector(live_)) {
    const Term constant = properties(id).constant;
    if (!constant.is_null()) changed = merge(id, add_leaf(constant), Link::kArithmetic) || changed;
  }
  return changed;
}

void EGraph::rebuild() {
  for (bool changed = true; changed;) changed = repair();
  std::erase_if(live_, [&](Id id) { return nodes_[id].arity != 0 && !properties(id).constant.is_null(); });
  for (std::vector<Id>& members : members_) members.clear();
  for (const Id id : live_) members_[find(id)].push_back(id);
}

Term EGraph::term(const ENode& node, const Terms& operands) const {
  if (node.arity == 0) return node.leaf;
  if (is_big(node.op)) return big(node.op, {domain(node).variables, domain(node).guard, operands[0]});
  return apply(node.op, operands);
}

}  // namespace trilift::present
