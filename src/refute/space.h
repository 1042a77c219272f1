#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "execute/layout.h"
#include "execute/point.h"

namespace trilift::refute {

/// A point, and a regime that holds it.
struct Site {
  std::size_t regime = 0;
  execute::Point point;
};

/// The part of the domain that is searched, and the numbers that its kernels and wrappers single out.
class Space {
 public:
  Space(const program::Capture& capture, const std::vector<std::size_t>& regimes);

  /// Those with small tiles first, and a tuned regime after its untuned twin.
  [[nodiscard]] const std::vector<std::size_t>& regimes() const { return regimes_; }
  [[nodiscard]] const execute::PointFinder& finder(std::size_t regime) const;
  [[nodiscard]] const Terms& symbols(program::Symbol::Kind kind) const { return symbols_.at(kind); }

  /// The point in each searched regime that holds it, whatever the tuner's choices are. The point needs a value for
  /// every symbol but those choices.
  [[nodiscard]] std::vector<Site> locate(const execute::Point& point) const;
  /// The same among all regimes that are not tuned.
  [[nodiscard]] std::vector<Site> locate_untuned(const execute::Point& point) const;
  /// The wishes, with a value for each other symbol. The result need not be in the domain.
  [[nodiscard]] execute::Point completed(const execute::Point& wishes) const { return common_.completed(wishes); }

  /// The elements of all arguments and allocations together.
  [[nodiscard]] double elements(const Site& site) const;

  /// Sizes at which something may change: the extents of tiles, constants, and their products. In increasing order.
  [[nodiscard]] const execute::Indices& boundaries() const { return boundaries_; }
  /// The constants with which values may be compared.
  [[nodiscard]] const std::vector<double>& landmarks() const { return landmarks_; }

 private:
  [[nodiscard]] std::vector<Site> locate(const execute::Point& point, const std::vector<std::size_t>& among) const;
  void survey();

  const program::Capture* capture_;
  std::vector<std::size_t> regimes_;
  program::Regime everywhere_;
  execute::PointFinder common_;
  mutable std::map<std::size_t, execute::PointFinder> finders_;
  std::map<program::Symbol::Kind, Terms> symbols_;
  execute::Indices boundaries_;
  std::vector<double> landmarks_;
};

}  // namespace trilift::refute
