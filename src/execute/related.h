#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <unordered_map>
#include <vector>

#include "execute/layout.h"
#include "execute/point.h"

namespace trilift::execute {

/// What a recipe wants of one tensor. The relations overrule it.
struct Wishes {
  Layout layout;
  std::function<double(std::int64_t address)> value;
  bool scattered = false;            ///< Whether indices should spread over all that they may be.
  std::vector<std::int64_t> pinned;  ///< The addresses whose wishes go first.
};

/// By address.
using RelatedCells = std::unordered_map<std::int64_t, double>;

/// Every element of the tensors in `wishes`, such that each of the capture's relations, and each assumption on those
/// tensors, has been evaluated and holds at every position. Throws `Exhausted` if it finds none.
std::map<std::string, RelatedCells> draw_related(const program::Capture& capture, const Point& point,
                                                 const std::map<std::string, Wishes>& wishes, std::uint64_t seed);

/// Whether tensors that satisfy the relations are found at some point of these regimes.
bool has_inputs(const program::Capture& capture, const std::vector<std::size_t>& regimes);

}  // namespace trilift::execute
