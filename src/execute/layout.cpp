#include "execute/layout.h"

#include <algorithm>
#include <numeric>
#include <random>

#include "term/errors.h"

namespace trilift::execute {
namespace {

/// The axes of more than one cell, by decreasing stride.
std::vector<std::size_t> outermost_first(const Layout& layout) {
  std::vector<std::size_t> axes;
  for (std::size_t axis = 0; axis < layout.shape.size(); ++axis) {
    if (layout.shape[axis] > 1) axes.push_back(axis);
  }
  std::ranges::sort(axes, [&](std::size_t a, std::size_t b) { return layout.strides[a] > layout.strides[b]; });
  return axes;
}

}  // namespace

std::int64_t Layout::count() const {
  std::int64_t total = 1;
  for (const std::int64_t extent : shape) {
    if (__builtin_mul_overflow(total, std::max<std::int64_t>(extent, 0), &total))
      throw Exhausted("a tensor is too large");
  }
  return total;
}

Indices Layout::cell(std::int64_t position) const {
  Indices indices(shape.size());
  for (std::size_t axis = shape.size(); axis-- > 0; position /= shape[axis]) indices[axis] = position % shape[axis];
  return indices;
}

std::int64_t Layout::address(std::span<const std::int64_t> indices) const {
  return std::inner_product(indices.begin(), indices.end(), strides.begin(), offset);
}

bool Layout::is_nested() const {
  const std::vector<std::size_t> axes = outermost_first(*this);
  std::int64_t reach = 0;
  for (auto axis = axes.rbegin(); axis != axes.rend(); ++axis) {
    if (strides[*axis] <= reach) return false;
    reach += (shape[*axis] - 1) * strides[*axis];
  }
  return true;
}

std::optional<Indices> Layout::cell_at(std::int64_t address) const {
  Indices indices(shape.size());
  address -= offset;
  if (address < 0 || count() == 0) return std::nullopt;
  for (const std::size_t axis : outermost_first(*this)) {
    indices[axis] = std::min(address / strides[axis], shape[axis] - 1);
    address -= indices[axis] * strides[axis];
  }
  return address == 0 ? std::optional(indices) : std::nullopt;
}

Indices Layout::sample(std::int64_t most) const {
  const std::int64_t total = count();
  Indices positions(std::min(total, most));
  std::iota(positions.begin(), positions.end(), 0);
  if (total <= most) return positions;
  std::mt19937_64 random(total);
  for (std::int64_t index = most / 4; index < most; ++index) {
    positions[index] = index < most / 2 ? total - 1 - (index - most / 4) : static_cast<std::int64_t>(random() % total);
  }
  std::ranges::sort(positions);
  return positions;
}

std::string cell_name(const std::string& tensor, const Indices& cell) {
  std::string text = tensor;
  for (std::size_t axis = 0; axis < cell.size(); ++axis) text += (axis == 0 ? "[" : ",") + std::to_string(cell[axis]);
  return cell.empty() ? text : text + "]";
}

}  // namespace trilift::execute
