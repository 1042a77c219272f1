#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "ranges/context.h"

namespace trilift::ranges {

/// What all evaluations of one proof share.
struct Tally {
  std::uint64_t steps = 0;
  std::set<Term, TermOrder> converted;  ///< The variables in integers that become floats.

  /// Throws `Exhausted` beyond the budget.
  void step();
};

/// The ranges of one launch's floats, given those of its buffers and its parameters.
class Evaluation {
 public:
  Evaluation(Graph& graph, algebra::Intervals integers, std::vector<Range> buffers, std::vector<Range> parameters,
             Tally& tally)
      : graph_(graph),
        integers_(std::move(integers)),
        buffers_(std::move(buffers)),
        parameters_(std::move(parameters)),
        tally_(tally) {}

  Range of(const Node* node, Context& context);

 private:
  using Kind = Node::Kind;

  Range compute(const Node* node, Context& context);
  Range of_arithmetic(const Node* node, Context& context);
  Range of_difference(const Node* minuend, const Node* subtrahend, Context& context);
  Range of_test(const Node* node, Context& context);
  Range of_fold(const Node* node, Context& context);

  // loops.cpp
  /// The parts of `next = factor * carried + terms`.
  struct Recurrence {
    Range terms = between(0, 0);  ///< What one iteration adds.
    double additions = 0;
  };
  Range invariant(const Node* value);
  bool take_apart(const Node* next, const Node* carried, Context& context, Recurrence& parts);

  // rules.cpp and masses.cpp: what intervals alone cannot see. Each rule holds in floats because rounding is monotone.
  /// |x| is at most `y` times the larger of `bound`, and of `growth` times the ratio that an induction assumes.
  struct Ratio {
    double bound = 0;
    double growth = 0;
  };
  /// a² is at most `factor * v + rest`.
  struct Share {
    double factor = 1;
    double rest = 0;
  };
  /// One way in which a maximum gets its value.
  struct Winner {
    std::vector<const Node*> equals;  ///< Nodes that all have that value.
    const Node* scale = nullptr;      ///< A product, one of whose factors is being followed.
    const Node* factor = nullptr;     ///< Its other factor.
    const Node* passed = nullptr;     ///< A carried value, which only hands on an earlier iteration's winner.
    Terms iterations;                 ///< Those at which the winner was met.
  };
  struct Hypothesis {
    const Node* first = nullptr;
    const Node* second = nullptr;
    double least = 0;
  };

  bool is_never_negative(const Node* node, Context& context) { return of(node, context).is_never_negative(); }
  double fusion_slack(const Node* node, Context& context);
  bool dominates(const Node* large, const Node* small, Context& context);
  bool never_falls(const Node* value, Context& context);
  /// A bound on |a| times the reciprocal root in `scale`, or on |a| over the root.
  std::optional<double> normalised(const Node* a, const Node* scale, bool divides, Context& context);
  std::optional<Share> share(const Node* a, const Node* v, Context& context);
  std::optional<double> weighted_mean(const Node* x, const Node* y, Context& context);
  std::optional<Ratio> ratio(const Node* x, const Node* y, Context& context);
  std::optional<Ratio> ratio_of_loop(const Node* x, const Node* y, Context& context);

  double least_nonzero(const Node* mass, Context& context);
  double least_term(const Node* mass, const Node* assumed, Context& context);
  void find_shifts(const Node* mass, Context& context, std::set<const Node*>& seen, std::vector<const Node*>& shifts);
  double least_over_winners(const Node* mass, const Node* candidate, Winner winner, Context& context);
  double least_given(const Node* mass, const Winner& winner, Context& context);
  double least_of_loop(const Node* mass, const Winner& winner, Context& context);
  bool is_void(const Node* mass, const Node* shift, const Node* assumed, bool may_be_one, Context& context);

  Graph& graph_;
  algebra::Intervals integers_;
  std::vector<Range> buffers_;
  std::vector<Range> parameters_;  ///< By position.
  Tally& tally_;
  std::map<std::pair<const ttir::Operation*, std::size_t>, Range> invariants_;
  std::vector<Hypothesis> masses_;  ///< The open inductions on a sum of exponentials and its maximum.
  std::vector<Hypothesis> ratios_;
};

}  // namespace trilift::ranges
