#include "execute/probing.h"

#include <algorithm>
#include <random>

namespace trilift::execute {

std::vector<Indices> probed_cells(const Indices& shape, const std::optional<Indices>& likeliest) {
  constexpr std::int64_t kAlongTheLastAxis = 7;
  constexpr std::int64_t kAlongOtherAxes = 2;
  const Layout layout{0, shape, {}};
  const std::int64_t count = layout.count();
  if (count == 0) return {};
  std::mt19937_64 random(count);
  const auto scattered = [&] { return layout.cell(static_cast<std::int64_t>(random() % count)); };
  std::vector<Indices> cells;
  const auto add = [&](const Indices& cell) {
    if (std::ranges::count(cells, cell) == 0) cells.push_back(cell);
  };
  for (const Indices& anchor : {likeliest.value_or(layout.cell(count - 1)), layout.cell(0), scattered(), scattered()}) {
    add(anchor);
    // The first of several axes is mostly a batch, whose members share nothing.
    for (std::size_t axis = shape.size(); axis-- > (shape.size() > 1 ? 1 : 0);) {
      const std::int64_t steps =
          std::min(axis + 1 == shape.size() ? kAlongTheLastAxis : kAlongOtherAxes, shape[axis] / 2);
      Indices cell = anchor;
      for (std::int64_t step = 0; step < steps; ++step) {
        cell[axis] += 2 * anchor[axis] < shape[axis] - 1 ? 1 : -1;
        add(cell);
      }
    }
  }
  return cells;
}

std::vector<Recipe> probing_recipes() {
  // Scaled values keep a layer's results near 1, where no activation is flat. Plain ones then reach the flat parts.
  std::vector<Recipe> recipes{{.styles = {Style::Fine}, .scales_weights = true},
                              {.styles = {Style::Random}},
                              {.styles = {Style::Fraction}, .scales_weights = true},
                              {.styles = {Style::Negative}, .scales_weights = true},
                              {.styles = {Style::Large}, .scales_weights = true}};
  for (Recipe& recipe : recipes) recipe.repeats = true;
  return recipes;
}

}  // namespace trilift::execute
