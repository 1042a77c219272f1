// Sorting and counting the lanes of a tile.

#include <bit>
#include <cmath>

#include "execute/interpreter.h"
#include "execute/sorted_row.h"
#include "ttir/typing.h"

namespace trilift::execute {

Register Interpreter::sort(const Operation& operation) {
  const Register& tile = operand(operation, 0);
  if (tile.symbolic()) throw Unsupported("a sort that depends on data", operation.where);
  ++access_.waits;
  const ttir::Type& result = type(operation.results[0]);
  const auto lanes = static_cast<std::size_t>(ttir::lane_count(result));
  const auto extent = static_cast<std::size_t>(result.shape.back());
  log_->charge(lanes * static_cast<std::size_t>(std::bit_width(extent)));
  std::vector<Number> sorted;
  for (std::size_t first = 0; first < lanes; first += extent) {
    std::vector<Number> keys;
    for (std::size_t lane = first; lane < first + extent; ++lane) {
      Number& key = keys.emplace_back(Number{tile.reals[lane], tile.integers[lane], tile.marks[lane]});
      // Triton's network neither orders a NaN nor keeps the other values.
      if (is_float(result.dtype) && std::isnan(key.real)) key.mark = std::max(key.mark, mark_of(Reason::Unspecified));
    }
    const SortedRow row(std::move(keys), is_float(result.dtype), operation.reverse);
    for (std::size_t rank = 0; rank < extent; ++rank) sorted.push_back(row.key_at(rank));
  }
  return {.integers = Plane<std::int64_t>::generate(lanes, [&](std::size_t i) { return sorted[i].integer; }).trimmed(),
          .reals = Plane<double>::generate(lanes, [&](std::size_t i) { return sorted[i].real; }).trimmed(),
          .marks = Plane<Mark>::generate(lanes, [&](std::size_t i) { return sorted[i].mark; }).trimmed()};
}

Register Interpreter::histogram(const Operation& operation) {
  const Register& values = operand(operation, 0);
  const Register mask = operation.operands.size() > 1 ? operand(operation, 1) : Register{Plane<std::int64_t>(1)};
  if (values.symbolic() || mask.symbolic()) throw Unsupported("a histogram that depends on data", operation.where);
  ++access_.waits;
  const auto lanes = static_cast<std::size_t>(ttir::lane_count(type(operation.operands[0])));
  std::vector<std::int64_t> counts(static_cast<std::size_t>(ttir::lane_count(type(operation.results[0]))));
  log_->charge(lanes);
  Mark mark = 0;
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    mark = std::max(mark, mask.marks[lane]);
    if (mask.integers[lane] == 0) continue;
    mark = std::max(mark, values.marks[lane]);
    const std::int64_t bin = values.integers[lane];
    if (bin >= 0 && bin < std::ssize(counts)) ++counts[static_cast<std::size_t>(bin)];
  }
  return {.integers = Plane<std::int64_t>::generate(counts.size(), [&](std::size_t bin) { return counts[bin]; }),
          .marks = Plane<Mark>(mark)};
}

}  // namespace trilift::execute
