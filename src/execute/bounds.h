#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

namespace trilift::execute {

/// The values that numbered unknowns can still take under linear inequalities. For rows that bound differences, as
/// those of sorted offsets do, each value within an unknown's range extends to a solution.
class Bounds {
 public:
  struct Range {
    double low = 0;
    double high = 0;
    double unit = 1;  ///< Narrowing rounds to its multiples.
  };
  /// `constant + Σ factor·unknown >= 0`.
  struct Row {
    double constant = 0;
    std::vector<std::pair<std::size_t, double>> factors;
  };

  std::size_t add_unknown(Range range);
  void add_row(Row row);
  [[nodiscard]] const Range& range(std::size_t unknown) const { return ranges_[unknown]; }
  /// Whether a row has it beside another unknown.
  [[nodiscard]] bool is_tied(std::size_t unknown) const { return !rows_of_[unknown].empty(); }

  /// Narrows by all rows. False if they have no solution. Like `fix`, it counts its work off `budget`, and gives up at
  /// 0.
  bool settle(std::int64_t& budget);
  /// Gives the unknown a value, and narrows the others. After a failure, call `undo`.
  bool fix(std::size_t unknown, double value, std::int64_t& budget);
  /// Takes back the latest `fix`.
  void undo();

 private:
  bool narrow(const Row& row, std::vector<std::size_t>& pending);
  bool propagate(std::vector<std::size_t> pending, std::int64_t& budget);

  std::vector<Range> ranges_;
  std::vector<Row> rows_;
  std::vector<std::vector<std::size_t>> rows_of_;
  std::vector<std::pair<std::size_t, Range>> trail_;
  bool is_empty_ = false;
};

}  // namespace trilift::execute
