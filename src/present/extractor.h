#pragma once

#include <vector>

#include "present/egraph.h"

namespace trilift::present {

/// The most readable member of each class of a rebuilt graph. Among equals it is the oldest, which keeps the order
/// that the author wrote.
class Extractor {
 public:
  explicit Extractor(const EGraph& graph);

  [[nodiscard]] Id best(Id id) const { return best_[graph_.find(id)]; }
  Term term(Id id);

 private:
  [[nodiscard]] double cost_of(const ENode& node) const;

  const EGraph& graph_;
  std::vector<double> costs_;
  std::vector<Id> best_;
  Terms terms_;
  std::vector<bool> masks_;  ///< The classes that hold a choice.
};

}  // namespace trilift::present
