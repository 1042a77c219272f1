#include "execute/sorted_row.h"

#include <algorithm>
#include <cfenv>
#include <cmath>
#include <limits>
#include <numeric>

namespace trilift::execute {
namespace {

Number unspecified_if(bool condition, Number number) {
  if (condition) number.mark = std::max(number.mark, mark_of(Reason::Unspecified));
  return number;
}

/// Reals that differ become one double at the ends of a softmax or a sigmoid, so a tie there may be none.
bool may_be_saturated(double key) {
  const bool is_lost = std::abs(key) < std::numeric_limits<double>::min() && std::fetestexcept(FE_UNDERFLOW) != 0;
  return is_lost || std::abs(std::abs(key) - 1) < kRoundingNoise;
}

}  // namespace

SortedRow::SortedRow(std::vector<Number> keys, bool are_real, bool descending)
    : keys_(std::move(keys)), are_real_(are_real), lanes_(keys_.size()) {
  for (const Number& key : keys_) {
    if (reason_of(key.mark) >= Reason::Unspecified) doubt_ = std::max(doubt_, key.mark);
  }
  const auto is_less = [this](std::size_t lane, std::size_t other) {
    const Number& a = keys_[lane];
    const Number& b = keys_[other];
    return are_real_ ? a.real < b.real || (!std::isnan(a.real) && std::isnan(b.real)) : a.integer < b.integer;
  };
  std::iota(lanes_.begin(), lanes_.end(), 0);
  std::ranges::sort(lanes_, [&](std::size_t a, std::size_t b) { return descending ? is_less(b, a) : is_less(a, b); });
  // Doubles within rounding of each other are one real. That is not transitive, so it cannot be part of the sort.
  for (auto first = lanes_.begin(); first != lanes_.end();) {
    const auto last = std::find_if(first + 1, lanes_.end(), [&](std::size_t lane) { return !are_equal(*first, lane); });
    std::sort(first, last);
    first = last;
  }
}

bool SortedRow::are_equal(std::size_t lane, std::size_t other) const {
  const Number& a = keys_[lane];
  const Number& b = keys_[other];
  if (!are_real_) return a.integer == b.integer;
  return compare_reals(Op::Equal, a.real, b.real) || (std::isnan(a.real) && std::isnan(b.real));
}

bool SortedRow::is_tied(std::size_t rank) const {
  return (rank > 0 && are_equal(lanes_[rank], lanes_[rank - 1])) ||
         (rank + 1 < lanes_.size() && are_equal(lanes_[rank], lanes_[rank + 1]));
}

Number SortedRow::key_at(std::size_t rank) const {
  Number key = keys_[lanes_[rank]];
  key.mark = std::max(key.mark, doubt_);
  return key;
}

Number SortedRow::lane_at(std::size_t rank) const { return {0, static_cast<std::int64_t>(lanes_[rank]), doubt_}; }

Number SortedRow::answer(const program::Ranking& ranking, std::int64_t rank) const {
  using Question = program::Ranking::Question;
  using Promise = program::Ranking::Promise;
  if (ranking.question == Question::KeptCount || ranking.question == Question::Boundary) {
    const std::int64_t count = std::ranges::count(keys_, 1, &Number::integer);
    return unspecified_if(ranking.question == Question::Boundary && !std::ranges::is_sorted(lanes_),
                          {0, count, doubt_});
  }
  if (rank < 0 || rank >= std::ssize(lanes_)) return {0, 0, mark_of(Reason::Undefined)};
  const auto place = static_cast<std::size_t>(rank);
  const bool is_shuffled = ranking.promise == Promise::Unsorted;
  if (ranking.question == Question::SortedKey) return unspecified_if(is_shuffled, key_at(place));
  const bool is_open =
      ranking.promise == Promise::Sorted || (ranking.may_be_rounded && may_be_saturated(key_at(place).real));
  return unspecified_if(is_shuffled || (is_open && is_tied(place)), lane_at(place));
}

}  // namespace trilift::execute
