#include "present/simplify.h"

#include <algorithm>

#include "present/derivation.h"
#include "present/factor_order.h"
#include "present/indices.h"

namespace trilift::present {
namespace {

/// Starting again from the best term so far discards the many forms that led nowhere.
constexpr int kRounds = 5;

const std::vector<Pattern>& patterns() {
  static const std::vector<Pattern> compiled(rules().begin(), rules().end());
  return compiled;
}

/// "y = sigmoid(x)" would tell the reader nothing that `known_as` does not.
Term spelled_out(Term value) {
  return value.is(Op::Sigmoid) ? real(1) / (real(1) + apply(Op::Exp, {-value[0]})) : value;
}

/// Ordering the factors of the whole of a rule's left side could undo the shape that the rule matched.
Term order_operands(Term term, const program::Capture& capture) {
  if (is_big(term.op())) return order_factors(term, capture);
  Terms operands;
  for (const Term arg : term.args()) operands.push_back(order_factors(arg, capture));
  return rebuild(term, operands);
}

}  // namespace

Simplified simplify(const program::Capture& capture, const program::Formula& formula, const Terms& shape) {
  Background background(capture, formula.axes, shape);
  Simplified result;
  Term value = order_factors(with_plain_indices(formula.value, background), capture);
  for (int round = 0; round < kRounds; ++round) {
    EGraph graph(background);
    const Id root = graph.add(value);
    const Saturation saturation = saturate(graph, patterns());
    result.stop = saturation.stop;
    Extractor extractor(graph);
    const Term better = order_factors(extractor.term(root), capture);
    // A class that does not depend on a bound variable may still have a member that mentions it.
    const bool leaks = !std::ranges::includes(value.variables(), better.variables(), TermOrder());
    if (better == value || leaks) break;
    for (const auto& [rule, before, after] : derivation(graph, saturation, extractor, root)) {
      const Rewrite rewrite{rule, order_operands(before, capture), order_factors(after, capture)};
      if (rewrite.before != rewrite.after) result.rewrites.push_back(rewrite);
    }
    value = better;
  }
  result.formula = {formula.axes, order_factors(spelled_out(value), capture)};
  if (result.formula.value == formula.value) result.rewrites.clear();
  return result;
}

}  // namespace trilift::present
