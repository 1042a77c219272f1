#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "program/ranking.h"
#include "term/evaluate.h"

namespace trilift::execute {

/// The keys of one row in sorted order. Equal keys stay in the order of their lanes, and a NaN is the largest.
class SortedRow {
 public:
  SortedRow(std::vector<Number> keys, bool are_real, bool descending);

  /// Each has the heaviest mark that leaves some key of the row in doubt, since any key may move any other.
  [[nodiscard]] Number key_at(std::size_t rank) const;
  [[nodiscard]] Number lane_at(std::size_t rank) const;
  /// What is not promised is marked `Unspecified`. The row must be that of the ranking's keys, with conditions as 0
  /// and 1, in descending order.
  [[nodiscard]] Number answer(const program::Ranking& ranking, std::int64_t rank) const;

 private:
  [[nodiscard]] bool are_equal(std::size_t lane, std::size_t other) const;
  [[nodiscard]] bool is_tied(std::size_t rank) const;

  std::vector<Number> keys_;
  bool are_real_;
  std::vector<std::size_t> lanes_;  ///< By rank.
  Mark doubt_ = 0;
};

}  // namespace trilift::execute
