#include "present/extractor.h"

#include <limits>

#include "present/constant.h"

namespace trilift::present {
namespace {

constexpr double kUnreached = std::numeric_limits<double>::infinity();
/// A factor costs more inside a big operator than in front of it.
constexpr double kBodyWeight = 1.25;

/// A known irrational is easy to read on its own, and hard to recognise in a multiple.
double constant_cost(const Constant& constant) {
  if (constant.is_rational()) return constant.coefficient() == Rational(-1) ? 1 : 10;
  Terms factors = constant.factors(true);
  for (const Term factor : constant.factors(false)) factors.push_back(factor);
  if (factors.size() == 1 && factors[0].is(Op::Sqrt) && factors[0][0].is_number()) return 20;
  const double each = constant.term().contains(Op::Log) ? 40 : 20;
  return each * static_cast<double>(factors.size()) + (constant.coefficient().abs() == Rational(1) ? 0 : 100);
}

double leaf_cost(Term leaf) {
  if (const std::optional<Constant> constant = Constant::of(leaf)) return constant_cost(*constant);
  return leaf.is(Op::Variable) || leaf.is(Op::ToReal) ? 20 : leaf.is(Op::NegativeInfinity) ? 40 : 30;
}

double operator_cost(Op op) {
  switch (op) {
    case Op::BigMaxNum:
    case Op::BigMinNum:
      return 70;
    case Op::BigMax:
    case Op::BigMin:
      return 60;
    case Op::Rsqrt:
      return 45;
    case Op::Sum:
    case Op::Product:
    case Op::Ite:
    case Op::MaxNum:
    case Op::MinNum:
      return 30;
    case Op::Exp2:
    case Op::Log2:
      return 25;
    default:
      return is_function(op) || op == Op::Max || op == Op::Min ? 20 : 10;
  }
}

}  // namespace

Extractor::Extractor(const EGraph& graph)
    : graph_(graph), costs_(graph.size(), kUnreached), best_(graph.size()), terms_(graph.size()), masks_(graph.size()) {
  for (const Id id : graph.live()) {
    if (graph.node(id).op == Op::Ite) masks_[graph.find(id)] = true;
  }
  for (bool changed = true; changed;) {
    changed = false;
    for (const Id id : graph.live()) {
      const Id root = graph.find(id);
      const double cost = cost_of(graph.node(id));
      if (cost < costs_[root] || (cost == costs_[root] && cost != kUnreached && id < best_[root])) {
        costs_[root] = cost;
        best_[root] = id;
        changed = true;
      }
    }
  }
}

double Extractor::cost_of(const ENode& node) const {
  if (node.arity == 0) return leaf_cost(node.leaf);
  double cost = 0;
  for (std::size_t index = 0; index < node.arity; ++index) {
    const Id operand = graph_.find(node.operands[index]);
    cost += costs_[operand];
    // Under a big operator, a mask is better outermost, where it can become a guard.
    const bool buries_mask = masks_[operand] && graph_.properties(operand).bound != 0;
    if (buries_mask && !is_big(node.op)) cost += 2;
  }
  return operator_cost(node.op) + (is_big(node.op) ? kBodyWeight * cost : cost);
}

Term Extractor::term(Id id) {
  const Id root = graph_.find(id);
  if (terms_[root].is_null()) {
    const ENode& node = graph_.node(best_[root]);
    Terms operands;
    for (std::size_t index = 0; index < node.arity; ++index) operands.push_back(term(node.operands[index]));
    terms_[root] = graph_.term(node, operands);
  }
  return terms_[root];
}

}  // namespace trilift::present
