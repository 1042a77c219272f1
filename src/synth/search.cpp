#include "synth/search.h"

#include <algorithm>
#include <numeric>
#include <unordered_map>

#include "algebra/effort.h"
#include "synth/candidate.h"
#include "synth/cell_folding.h"
#include "synth/enumerate.h"
#include "synth/fit.h"
#include "synth/guess.h"
#include "synth/structure.h"
#include "term/errors.h"

namespace trilift::synth {
namespace {

constexpr std::size_t kMostSubproblems = 3'000;
/// Terms that enumeration may build for one subproblem, and for all of them.
constexpr std::size_t kTermsForEach = 60'000;
constexpr std::size_t kTermsInAll = 150'000;
/// The ablations lean on enumeration, so they are given far more.
constexpr std::size_t kTermsForAblation = 20'000'000;

std::uint64_t hash_of(const Problem& problem) {
  std::uint64_t hash = 0;
  for (const Axis& axis : problem.axes) hash = mix(hash, axis.variable.id());
  for (const Example& example : problem.examples) hash = mix(hash, example.value.id());
  return hash;
}

template <typename Choose>
Problem with_values(const Problem& problem, Choose choose) {
  Problem result = problem;
  for (std::size_t index = 0; index < result.examples.size(); ++index) result.examples[index].value = choose(index);
  return result;
}

bool same_head(Term a, Term b) {
  if (a.op() != b.op() || a.args().size() != b.args().size()) return false;
  return !a.is(Op::Element) || a.name() == b.name();
}

/// Solves a problem by solving its parts. With a budget of terms, it enumerates for a part that does not split.
class TopDown {
 public:
  TopDown(const Grammar& grammar, bool pruning, std::size_t terms, Effort& effort)
      : grammar_(grammar), pruning_(pruning), terms_left_(terms), effort_(effort) {}

  std::optional<Term> solve(const Problem& problem) {
    const Term first = problem.examples[0].value;
    const auto all = [&](auto holds) { return std::ranges::all_of(problem.examples, holds, &Example::value); };
    if (!first.contains(Op::Element) && all([&](Term value) { return value == first; })) return first;
    if (all([](Term value) { return value.is_number(); })) {
      return first.sort() == Sort::Int ? fit_integer(grammar_, problem) : fit_real(grammar_, problem);
    }

    // A collision of hashes costs a formula at worst, because the whole is checked in the end.
    const std::uint64_t hash = hash_of(problem);
    if (const auto known = answers_.find(hash); known != answers_.end()) {
      ++effort_.shared;
      return known->second;
    }
    if (++attempts_ > kMostSubproblems) throw Exhausted("too many subproblems");
    ++effort_.subproblems;
    algebra::spend();
    std::optional<Term> answer = reuse(problem);
    if (!answer) answer = split(problem);
    if (!answer) answer = enumerate_for(problem);
    if (answer) remember(problem, *answer);
    return answers_[hash] = answer;
  }

 private:
  /// A reduction goes before the binary operator: that one would write out all 64 products of a fixed head dimension.
  std::optional<Term> split(const Problem& problem) {
    const auto chained = std::ranges::find_if(
        problem.examples, [](const Example& example) { return reduction_of(example.value.op()).has_value(); });
    if (chained != problem.examples.end()) {
      const Op op = chained->value.op();
      if (const auto found = guess_reduction(problem, op, [&](Term value) { return flatten(value, op); })) return found;
    }
    if (const auto found = split_operands(problem)) return found;
    const Term first = problem.examples[0].value;
    if (!first.is(Op::Add) && !first.is(Op::Sub)) return std::nullopt;
    return guess_reduction(problem, Op::Add, [&](Term value) { return skeletons_.expanded_summands(value); });
  }

  /// By binary operator, function, comparison, if-then-else, or into the indices of an element.
  std::optional<Term> split_operands(const Problem& problem) {
    const Term first = problem.examples[0].value;
    if (first.args().empty()) return std::nullopt;
    std::vector<std::vector<std::size_t>> orders;
    for (const Example& example : problem.examples) {
      if (!same_head(first, example.value)) return std::nullopt;
      orders.push_back(operand_order(example.value));
    }
    Terms operands(first.args().size());
    for (std::size_t rank = 0; rank < operands.size(); ++rank) {
      const auto operand = solve(
          with_values(problem, [&](std::size_t index) { return problem.examples[index].value[orders[index][rank]]; }));
      if (!operand) return std::nullopt;
      operands[orders[0][rank]] = *operand;
    }
    return rebuild(first, operands);
  }

  /// Integer and boolean operators sort their operands by age, which differs from cell to cell.
  std::vector<std::size_t> operand_order(Term term) {
    std::vector<std::size_t> order(term.args().size());
    std::iota(order.begin(), order.end(), 0);
    const bool sorted = term.is(Op::And) || term.is(Op::Or) || term.is(Op::Polynomial) || term.is(Op::Equal) ||
                        (term.sort() == Sort::Int && (term.is(Op::Min) || term.is(Op::Max)));
    if (sorted) std::ranges::stable_sort(order, {}, [&](std::size_t index) { return skeletons_.of(term[index]); });
    return order;
  }

  /// A sum, product, maximum or minimum for each group of like operands. A matrix product is a sum of products.
  template <typename Flatten>
  std::optional<Term> guess_reduction(const Problem& problem, Op op, Flatten operands_of) {
    std::vector<Terms> chains;
    for (const Example& example : problem.examples) chains.push_back(operands_of(example.value));
    const std::vector<Group> groups = group_operands(chains, skeletons_);
    std::vector<std::vector<Terms>> guesses;
    for (const Group& group : groups) guesses.push_back(guess_extents(grammar_, problem, group));
    if (std::ranges::all_of(guesses, &std::vector<Terms>::empty)) return std::nullopt;

    Terms parts;
    for (std::size_t index = 0; index < groups.size(); ++index) {
      const bool solved = guesses[index].empty() ? solve_each(problem, groups[index], parts)
                                                 : solve_reduced(problem, groups[index], op, guesses[index], parts);
      if (!solved) return std::nullopt;
    }
    return std::accumulate(parts.begin() + 1, parts.end(), parts[0], [&](Term a, Term b) { return apply(op, {a, b}); });
  }

  bool solve_reduced(const Problem& problem, const Group& group, Op op, const std::vector<Terms>& guesses,
                     Terms& parts) {
    for (const Terms& extents : guesses) {
      const Problem body = body_problem(grammar_, problem, group, extents);
      std::optional<Term> found = solve(body);
      if (!found) continue;
      for (std::size_t axis = body.axes.size(); axis-- > problem.axes.size();) {
        found = big(reduction_of(op).value(), body.axes[axis].variable, body.axes[axis].extent, *found);
      }
      parts.push_back(*found);
      return true;
    }
    return false;
  }

  bool solve_each(const Problem& problem, const Group& group, Terms& parts) {
    const std::size_t count = group[0].size();
    if (std::ranges::any_of(group, [&](const Terms& operands) { return operands.size() != count; })) return false;
    for (std::size_t position = 0; position < count; ++position) {
      const auto part = solve(with_values(problem, [&](std::size_t index) { return group[index][position]; }));
      if (!part) return false;
      parts.push_back(*part);
    }
    return true;
  }

  /// The solution of a problem with other axes and some of the same values: LayerNorm's mean, inside its variance.
  std::optional<Term> reuse(const Problem& problem) {
    for (const Example& example : problem.examples) {
      const auto known = reductions_.find(example.value);
      if (known == reductions_.end()) continue;
      if (!in_scope(problem, known->second) || !fingerprint_matches(grammar_, problem, known->second)) break;
      ++effort_.shared;
      return known->second;
    }
    return std::nullopt;
  }

  void remember(const Problem& problem, Term answer) {
    if (answer.sort() != Sort::Real) return;
    if (std::ranges::find(solved_, answer) == solved_.end()) solved_.push_back(answer);
    if (!is_big(answer.op())) return;
    for (const Example& example : problem.examples) reductions_.emplace(example.value, answer);
  }

  bool in_scope(const Problem& problem, Term term) const {
    return std::ranges::all_of(term.variables(), [&](Term variable) {
      return variable.sort() == Sort::Real || grammar_.instances[0].contains(variable) ||
             std::ranges::find(problem.axes, variable, &Axis::variable) != problem.axes.end();
    });
  }

  std::optional<Term> enumerate_for(const Problem& problem) {
    if (terms_left_ == 0 || problem.examples[0].value.sort() != Sort::Real) return std::nullopt;
    Terms known;
    std::ranges::copy_if(solved_, std::back_inserter(known), [&](Term term) { return in_scope(problem, term); });
    const std::size_t budget = pruning_ ? std::min(terms_left_, kTermsForEach) : terms_left_;
    const Enumerated result = enumerate(grammar_, problem, known, pruning_, budget);
    terms_left_ -= std::min(terms_left_, result.built);
    effort_.enumerated += result.built;
    return result.term;
  }

  const Grammar& grammar_;
  bool pruning_;
  std::size_t terms_left_;
  Effort& effort_;
  std::size_t attempts_ = 0;
  Skeletons skeletons_;
  std::unordered_map<std::uint64_t, std::optional<Term>> answers_;
  std::unordered_map<Term, Term> reductions_;  ///< From an example's value to the big operator that gave it.
  Terms solved_;
};

/// The examples that are built as most are. Under a causal mask, the first row's sums have one term, and fold away.
Problem typical_part(Problem problem) {
  Skeletons skeletons;
  std::unordered_map<std::uint64_t, std::size_t> counts;
  for (const Example& example : problem.examples) ++counts[skeletons.of(example.value)];
  const std::size_t total = problem.examples.size();
  const auto is_rare = [&](const Example& example) { return 2 * counts[skeletons.of(example.value)] <= total; };
  if (!std::ranges::all_of(problem.examples, is_rare)) std::erase_if(problem.examples, is_rare);
  return problem;
}

std::optional<Term> attempt(TopDown search, const Problem& problem) {
  try {
    return search.solve(problem);
  } catch (const Exhausted&) {
    return std::nullopt;
  }
}

}  // namespace

std::optional<Term> search(const Grammar& grammar, const Problem& problem, const Techniques& techniques,
                           Effort& effort) {
  if (!techniques.top_down) {
    const Enumerated result = enumerate(grammar, problem, {}, techniques.pruning, kTermsForAblation);
    effort.enumerated += result.built;
    return result.term;
  }
  // Maxima that are updated one tile at a time nest differently at each size, and then the cell does not split.
  std::vector<Problem> forms{problem};
  const Problem unstabilised =
      with_values(problem, [&](std::size_t index) { return without_stabilisers(problem.examples[index].value); });
  if (unstabilised.examples != problem.examples) forms.push_back(unstabilised);

  const auto solve = [&](const Problem& form, std::size_t terms) {
    const auto candidate = attempt(TopDown(grammar, techniques.pruning, terms, effort), form);
    const bool matches = candidate && fingerprint_matches(grammar, problem, *candidate) &&
                         provably_matches(grammar, problem, *candidate);
    return matches ? candidate : std::nullopt;
  };
  // Splitting is far cheaper than enumeration, so it is tried alone first.
  for (const Problem& form : forms) {
    if (const auto found = solve(form, 0)) return found;
  }
  if (const Problem typical = typical_part(forms.back()); typical.examples != forms.back().examples) {
    if (const auto found = solve(typical, 0)) return found;
  }
  for (const Problem& form : forms) {
    if (const auto found = solve(form, techniques.pruning ? kTermsInAll : kTermsForAblation)) return found;
  }
  return std::nullopt;
}

}  // namespace trilift::synth
