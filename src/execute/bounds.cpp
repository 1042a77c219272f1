#include "execute/bounds.h"

#include <cmath>
#include <ranges>

namespace trilift::execute {

std::size_t Bounds::add_unknown(Range range) {
  ranges_.push_back(range);
  rows_of_.emplace_back();
  return ranges_.size() - 1;
}

void Bounds::add_row(Row row) {
  if (row.factors.size() < 2) {
    std::vector<std::size_t> pending;
    is_empty_ = is_empty_ || !narrow(row, pending);
    return;
  }
  for (const auto& [unknown, factor] : row.factors) rows_of_[unknown].push_back(rows_.size());
  rows_.push_back(std::move(row));
}

bool Bounds::narrow(const Row& row, std::vector<std::size_t>& pending) {
  double slack = row.constant;
  for (const auto& [unknown, factor] : row.factors)
    slack += factor * (factor > 0 ? ranges_[unknown].high : ranges_[unknown].low);
  if (slack < 0) return false;
  for (const auto& [unknown, factor] : row.factors) {
    Range& range = ranges_[unknown];
    if (std::abs(factor) * (range.high - range.low) <= slack) continue;
    trail_.emplace_back(unknown, range);
    const double width = std::floor(slack / std::abs(factor) / range.unit) * range.unit;
    if (factor > 0) {
      range.low = range.high - width;
    } else {
      range.high = range.low + width;
    }
    pending.insert(pending.end(), rows_of_[unknown].begin(), rows_of_[unknown].end());
  }
  return true;
}

bool Bounds::propagate(std::vector<std::size_t> pending, std::int64_t& budget) {
  while (!pending.empty()) {
    const std::size_t row = pending.back();
    pending.pop_back();
    if (--budget < 0 || !narrow(rows_[row], pending)) return false;
  }
  return true;
}

bool Bounds::settle(std::int64_t& budget) {
  // A sweep each way carries the bounds along a chain, which saves passing each one on step by step.
  std::vector<std::size_t> pending;
  for (const Row& row : rows_) is_empty_ = is_empty_ || !narrow(row, pending);
  for (const Row& row : rows_ | std::views::reverse) is_empty_ = is_empty_ || !narrow(row, pending);
  return !is_empty_ && propagate(std::move(pending), budget);
}

bool Bounds::fix(std::size_t unknown, double value, std::int64_t& budget) {
  Range& range = ranges_[unknown];
  trail_.assign(1, {unknown, range});
  if (value < range.low || value > range.high) return false;
  range.low = range.high = value;
  return propagate(rows_of_[unknown], budget);
}

void Bounds::undo() {
  for (const auto& [unknown, range] : trail_ | std::views::reverse) ranges_[unknown] = range;
  trail_.clear();
}

}  // namespace trilift::execute
