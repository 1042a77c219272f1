#include "synth/terminals.h"

#include <algorithm>
#include <set>
#include <unordered_set>

#include "synth/structure.h"

namespace trilift::synth {
namespace {

constexpr std::size_t kMostConstants = 6;
constexpr std::size_t kMostArrangements = 4'096;

/// The elements, parameters and largest constant subterms of a cell.
std::set<Term, TermOrder> leaves_of(Term cell) {
  std::set<Term, TermOrder> leaves;
  visit(cell, [&](Term term) {
    const bool leaf = term.is(Op::Element) || term.is(Op::Variable) || is_constant(term);
    if (leaf) leaves.insert(term);
    return !leaf;
  });
  return leaves;
}

std::size_t count_mentioned(const Terms& terms, const std::vector<Axis>& axes) {
  return std::ranges::count_if(axes, [&](const Axis& axis) {
    return std::ranges::any_of(terms, [&](Term term) { return term.mentions(axis.variable); });
  });
}

std::vector<Terms> arrangements(const SizedTensor& tensor, const Problem& problem, const std::vector<Axis>& reduced,
                                bool by_type) {
  std::vector<Axis> axes = problem.axes;
  axes.insert(axes.end(), reduced.begin(), reduced.end());
  std::vector<Terms> partial{{}};
  for (const Term dimension : tensor.shape) {
    Terms choices;
    if (dimension.is_number(1)) choices.emplace_back(0);
    for (const Axis& axis : axes) {
      if (!by_type || axis.extent == dimension) choices.push_back(axis.variable);
    }
    std::vector<Terms> longer;
    for (const Terms& indices : partial) {
      for (const Term choice : choices) {
        Terms extended = indices;
        extended.push_back(choice);
        if (count_mentioned(extended, reduced) <= 1 && longer.size() < kMostArrangements) longer.push_back(extended);
      }
    }
    partial = std::move(longer);
  }
  return partial;
}

class ValuePruning {
 public:
  ValuePruning(const Grammar& grammar, const Problem& problem) : grammar_(grammar), problem_(problem) {
    for (const Example& example : problem.examples) leaves_.push_back(leaves_of(example.value));
    reached_.resize(leaves_.size());
  }

  [[nodiscard]] bool everywhere(Term leaf) const {
    return std::ranges::all_of(leaves_, [&](const auto& leaves) { return leaves.contains(leaf); });
  }

  /// Whether each example mentions each element that this one stands for there.
  bool admit(Term read, const std::vector<Axis>& reduced) {
    const auto axis = std::ranges::find_if(reduced, [&](const Axis& each) { return read.mentions(each.variable); });
    std::vector<std::pair<std::size_t, Term>> elements;
    for (std::size_t index = 0; index < leaves_.size(); ++index) {
      const Example& example = problem_.examples[index];
      const Term placed = substitute(read, grammar_.bindings(problem_, example));
      const std::int64_t count = axis == reduced.end() ? 1 : grammar_.at(axis->extent, example.instance);
      for (std::int64_t position = 0; position < count; ++position) {
        const Term concrete = axis == reduced.end() ? placed : substitute(placed, axis->variable, position);
        if (!leaves_[index].contains(concrete)) return false;
        elements.emplace_back(index, concrete);
      }
    }
    for (const auto& [index, concrete] : elements) reached_[index].insert(concrete);
    return true;
  }

  [[nodiscard]] bool all_reached() const {
    for (std::size_t index = 0; index < leaves_.size(); ++index) {
      const auto missed = [&](Term leaf) { return leaf.is(Op::Element) && !reached_[index].contains(leaf); };
      if (std::ranges::any_of(leaves_[index], missed)) return false;
    }
    return true;
  }

  /// Whether a solved subproblem reads only tensors and parameters that the examples read.
  [[nodiscard]] bool admits_solution(Term solution) const {
    bool admitted = true;
    visit(solution, [&](Term term) {
      if (term.is(Op::Element) || (term.is(Op::Variable) && term.sort() == Sort::Real)) {
        admitted = admitted && std::ranges::any_of(leaves_[0], [&](Term leaf) {
                     return leaf.is(term.op()) && leaf.name() == term.name();
                   });
      }
      return admitted;
    });
    return admitted;
  }

 private:
  const Grammar& grammar_;
  const Problem& problem_;
  std::vector<std::set<Term, TermOrder>> leaves_;
  std::vector<std::unordered_set<Term>> reached_;
};

void add_constants(const Problem& problem, const ValuePruning& values, Terms& terms) {
  std::size_t count = 0;
  for (const Term leaf : leaves_of(problem.examples[0].value)) {
    const bool shared = is_constant(leaf) && leaf.sort() == Sort::Real && values.everywhere(leaf);
    if (shared && count++ < kMostConstants) terms.push_back(leaf);
  }
  terms.push_back(real(1));
}

void choose_operators(Term cell, bool pruning, Terminals& terminals) {
  for (const OpInfo& row : kOperators) {
    if (is_function(row.op) && (!pruning || cell.contains(row.op))) terminals.functions.push_back(row.op);
  }
  terminals.conditionals = !pruning || cell.contains(Op::Ite);
  terminals.extrema = terminals.conditionals || cell.contains(Op::Max) || cell.contains(Op::Min);
}

}  // namespace

std::optional<Terminals> terminals_for(const Grammar& grammar, const Problem& problem, const Terms& solved,
                                       bool pruning) {
  Terminals terminals;
  for (const Term extent : grammar.extents) terminals.reduced.push_back({fresh("k"), extent});
  ValuePruning values(grammar, problem);
  for (const SizedTensor& tensor : grammar.tensors) {
    for (const Terms& indices : arrangements(tensor, problem, terminals.reduced, pruning)) {
      const Term read = element(tensor.name, tensor.sort, indices);
      if (!pruning || values.admit(read, terminals.reduced)) terminals.terms.push_back(to_real(read));
    }
  }
  if (pruning) {
    if (!values.all_reached()) return std::nullopt;
    std::erase_if(terminals.reduced, [&](const Axis& axis) { return count_mentioned(terminals.terms, {axis}) == 0; });
  }
  for (const Term parameter : grammar.parameters) {
    if (!pruning || values.everywhere(parameter)) terminals.terms.push_back(parameter);
  }
  for (const Term solution : solved) {
    if (!pruning || values.admits_solution(solution)) terminals.terms.push_back(solution);
  }
  for (const Axis& axis : terminals.reduced) terminals.terms.push_back(to_real(axis.extent));
  add_constants(problem, values, terminals.terms);
  choose_operators(problem.examples[0].value, pruning, terminals);
  return terminals;
}

}  // namespace trilift::synth
