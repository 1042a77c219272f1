#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <utility>
#include <vector>

#include "algebra/integers/intervals.h"
#include "program/program.h"
#include "ttir/flow.h"

namespace trilift::ranges {

/// Constant bounds as doubles.
struct Ends {
  double low = 0;
  double high = 0;
};

Ends ends_of(const algebra::Intervals& intervals, Term integer);
/// Narrows by those conjuncts of the condition that are equations or inequalities of integers.
void narrow(algebra::Intervals& intervals, Term condition);

/// The lanes of a layout operation's operand from which these lanes of its result come.
Terms source_lanes(const ttir::Kernel& kernel, const ttir::Operation& operation, const Terms& lanes);

/// The integers, conditions and addresses of one launch, as terms over the sizes, the program's ids, the lanes and the
/// iterations. Equal terms mean equal values. Integers are read as unbounded, since the proof over the reals has shown
/// that no wrap matters; what has no term of its own is an unknown that equals only itself.
class Indices {
 public:
  using Operation = ttir::Operation;

  /// `sizes` holds what is known of the symbols.
  Indices(const program::Launch& launch, algebra::Intervals sizes);

  [[nodiscard]] const ttir::Flow& flow() const { return flow_; }
  /// The value at these lanes: a condition for an `i1`, and the offset for a pointer.
  Term at(ttir::ValueId value, const Terms& lanes);
  /// An integer of which nothing is known, one for each value, iteration and lane.
  [[nodiscard]] Term unknown(ttir::ValueId value, const Terms& lanes) const;

  /// The number of a loop's iteration, from 0. Loops at one depth with equal bounds and steps share it, which is how a
  /// second pass over a row is seen to load what the first did.
  Term iteration(const Operation& loop);
  /// The loop that carries this argument of a region, or null.
  [[nodiscard]] const Operation* loop_of(ttir::ValueId argument) const;
  /// The loops and branches around an operation, outermost first, each with the index of the region.
  using Nest = std::vector<std::pair<const Operation*, std::size_t>>;
  [[nodiscard]] const Nest& nest_of(const Operation& operation) const { return nests_.at(&operation); }

  /// `sizes`, with the bounds that follow for the ids and the iterations.
  algebra::Intervals within(algebra::Intervals sizes);
  double most_trips(const Operation& loop, const algebra::Intervals& intervals);

 private:
  void survey(const ttir::Region& region, const Nest& nest);
  Term compute(ttir::ValueId value, const Terms& lanes);
  Term of_argument(ttir::ValueId value, const Terms& lanes);
  Term of_operation(const Operation& operation, const Terms& lanes);
  void bound(Term variable, double count, algebra::Intervals& intervals) const;

  const program::Launch& launch_;
  const ttir::Kernel& kernel_;
  ttir::Flow flow_;
  algebra::Intervals known_;
  Terms ids_;
  std::map<const Operation*, Nest> nests_;
  std::map<ttir::ValueId, const Operation*> loops_;  ///< By argument.
  std::map<const Operation*, Term> iterations_;
  std::map<std::vector<std::uint32_t>, Term> shared_iterations_;
  std::map<std::pair<ttir::ValueId, std::vector<std::uint32_t>>, Term> values_;
};

/// A variable for a lane of an axis. Those of different `depth` are different.
Term lane_variable(std::size_t depth, std::int64_t extent);
std::vector<std::uint32_t> ids_of(const Terms& terms);

}  // namespace trilift::ranges
