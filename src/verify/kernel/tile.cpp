#include "verify/kernel/tile.h"

#include <string>

#include "term/traverse.h"

namespace trilift::verify {

namespace {

constexpr std::size_t kDeepestLoop = 8;
constexpr std::size_t kHighestRank = 24;

struct Variables {
  Terms ids;
  Terms counters;
  Terms digits;
  Terms lanes;
};

const Variables& variables() {
  static const Variables all = [] {
    Variables made;
    for (std::size_t i = 0; i < 4; ++i) made.ids.push_back(fresh("pid"));
    for (std::size_t depth = 0; depth <= kDeepestLoop; ++depth) {
      for (std::size_t i = 0; i < kMostDigits; ++i) made.digits.push_back(fresh("tile"));
      made.counters.push_back(fresh("step"));
    }
    for (std::size_t i = 0; i < kHighestRank; ++i) made.lanes.push_back(fresh("lane"));
    return made;
  }();
  return all;
}

Tile moved(const Tile& tile, const Terms& indices) {
  return {at(tile.term, indices), tile.buffer.is_null() ? tile.buffer : at(tile.buffer, indices)};
}

}  // namespace

Tile choose(Term condition, const Tile& then, const Tile& otherwise) {
  return {ite(condition, then.term, otherwise.term),
          then.buffer.is_null() ? then.buffer : ite(condition, then.buffer, otherwise.buffer)};
}

Term program_id(std::size_t axis) { return variables().ids.at(axis); }

Term loop_counter(std::size_t depth) {
  if (depth >= kDeepestLoop) throw Unsupported("loops nested more than " + std::to_string(kDeepestLoop) + " deep");
  return variables().counters[depth];
}

Term grid_digit(std::size_t loops, std::size_t index) { return variables().digits.at((loops * kMostDigits) + index); }

Term lane(std::size_t axis) {
  if (axis >= kHighestRank) throw Unsupported("a tile of more than " + std::to_string(kHighestRank) + " dimensions");
  return variables().lanes[axis];
}

Terms lane_indices(const Shape& shape) {
  Terms indices;
  for (std::size_t axis = 0; axis < shape.size(); ++axis) indices.push_back(shape[axis] == 1 ? Term(0) : lane(axis));
  return indices;
}

Terms lane_variables(const Shape& shape) {
  Terms indices = lane_indices(shape);
  std::erase(indices, Term(0));
  return indices;
}

Term lanes_in_range(const Shape& shape) {
  Terms conditions = lane_indices(shape);
  for (std::size_t axis = 0; axis < shape.size(); ++axis) conditions[axis] = in_range(conditions[axis], shape[axis]);
  return all_of(conditions);
}

Term lane_position(const Shape& shape) {
  const Terms indices = lane_indices(shape);
  Term position = 0;
  for (std::size_t axis = 0; axis < shape.size(); ++axis) position = position * shape[axis] + indices[axis];
  return position;
}

std::int64_t lane_count(const Shape& shape) {
  std::int64_t count = 1;
  for (const std::int64_t extent : shape) count *= extent;
  return count;
}

Term at(Term tile, const Terms& indices) {
  Substitution lanes;
  for (std::size_t axis = 0; axis < indices.size(); ++axis) lanes[lane(axis)] = indices[axis];
  return substitute(tile, lanes);
}

std::vector<Tile> rearrange(const ttir::Operation& operation, const std::vector<Tile>& operands, const Shape& from,
                            const Shape& to) {
  Terms indices = lane_indices(to);
  switch (operation.code) {
    case ttir::Code::Splat:
    case ttir::Code::Broadcast:
      return operands;
    case ttir::Code::ExpandDims:
      indices.erase(indices.begin() + operation.axis);
      break;
    case ttir::Code::Transpose:
      for (std::size_t axis = 0; axis < to.size(); ++axis) indices[operation.order[axis]] = lane_indices(to)[axis];
      break;
    case ttir::Code::Reshape: {
      indices.clear();
      std::int64_t stride = lane_count(from);
      for (const std::int64_t extent : from) {
        stride /= extent;
        indices.push_back(floor_mod(floor_div(lane_position(to), stride), extent));
      }
      break;
    }
    case ttir::Code::Join: {
      const auto pick = [&](Term a, Term b) { return a.is_null() ? a : ite(indices.back() <= 0, a, b); };
      return {{pick(operands[0].term, operands[1].term), pick(operands[0].buffer, operands[1].buffer)}};
    }
    case ttir::Code::Split: {
      indices.emplace_back(0);
      const Tile first = moved(operands[0], indices);
      indices.back() = 1;
      return {first, moved(operands[0], indices)};
    }
    default:
      return {};
  }
  return {moved(operands[0], indices)};
}

}  // namespace trilift::verify
