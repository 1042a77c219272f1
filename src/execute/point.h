#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "program/program.h"
#include "term/traverse.h"

namespace trilift::execute {

/// A number for each symbol of a capture, other than the data symbols.
using Point = Substitution;

/// The value of an integer term at a point. Throws `Exhausted` beyond 64 bits.
std::int64_t value_at(Term term, const Point& point);
std::vector<std::int64_t> values_at(const Terms& terms, const Point& point);

/// Whether no condition is false at the point. One that mentions a symbol without a value passes.
bool holds_at(const Terms& conditions, const Point& point);

/// "M=3, N=5": the sizes, strides and parameters that have a value.
std::string describe(const program::Capture& capture, const Point& point);

/// Finds points of one regime, at which `restrictions` hold too.
class PointFinder {
 public:
  PointFinder(const program::Capture& capture, const program::Regime& regime, const Terms& restrictions = {});

  /// Whether the point is in the regime, as far as that does not depend on data.
  [[nodiscard]] bool admits(const Point& point) const;
  /// The wishes, with a plain value for each other symbol. The result need not be in the regime.
  [[nodiscard]] Point completed(Point wishes) const;
  /// A point that takes the wished values where the regime allows, and is small elsewhere. Strides that are not wished
  /// for leave gaps and do not overlap, where the regime allows.
  [[nodiscard]] std::optional<Point> near(const Point& wishes) const;
  /// `near` the given values for the size symbols in order, repeated as needed.
  [[nodiscard]] std::optional<Point> near_sizes(const std::vector<std::int64_t>& sizes) const;

  [[nodiscard]] const Terms& conditions() const { return conditions_; }
  /// The symbols that a point gives values to: sizes first, then strides, then the rest.
  [[nodiscard]] const Terms& symbols() const { return symbols_; }

 private:
  const program::Capture* capture_;
  const program::Regime* regime_;
  Terms conditions_;
  Terms symbols_;
};

}  // namespace trilift::execute
