#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace trilift::execute {

using Indices = std::vector<std::int64_t>;

/// A view at concrete sizes.
struct Layout {
  std::int64_t offset = 0;
  Indices shape;
  Indices strides;

  [[nodiscard]] std::int64_t count() const;
  /// The indices of the cell that has this position in row-major order.
  [[nodiscard]] Indices cell(std::int64_t position) const;
  [[nodiscard]] std::int64_t address(std::span<const std::int64_t> indices) const;
  /// Whether each stride exceeds the reach of all smaller ones, so that an address has at most one cell.
  [[nodiscard]] bool is_nested() const;
  /// The cell at an address of a nested layout.
  [[nodiscard]] std::optional<Indices> cell_at(std::int64_t address) const;
  /// Row-major positions: all of them, or the first, the last and a scatter, about `most` in all.
  [[nodiscard]] Indices sample(std::int64_t most) const;
};

/// "y[1,2]", or "y" for a scalar.
std::string cell_name(const std::string& tensor, const Indices& cell);

}  // namespace trilift::execute
