#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "ttir/flow.h"
#include "ttir/ir.h"

namespace trilift::blame {

using Shape = std::vector<std::int64_t>;

/// An operation of a kernel, as a place to edit.
struct Site {
  const ttir::Operation* operation = nullptr;
  /// The position of each enclosing operation with that of its region, and then the operation's own position.
  std::vector<std::size_t> path;
  std::vector<ttir::ValueId> scope;  ///< The values that it could use.
};

/// In the order of the source.
std::vector<Site> sites_of(const ttir::Kernel& kernel);

/// 1 and the extents of its tiles, in increasing order.
Shape tile_extents(const ttir::Kernel& kernel);

/// The value before any splat, broadcast or new axis.
ttir::ValueId unstretched(const ttir::Flow& flow, ttir::ValueId value);

/// The shapes, of the rank of `to`, that a tile of shape `from` can take in order to be broadcast to it.
std::vector<Shape> alignments(const Shape& from, const Shape& to);

/// A copy of a kernel, in which one operation is being changed, and new ones are put around it.
class Draft {
 public:
  Draft(const ttir::Kernel& kernel, const Site& site) : kernel_(kernel), path_(site.path), edited_(*site.operation) {}

  [[nodiscard]] ttir::Operation& operation() { return edited_; }
  [[nodiscard]] ttir::Type type_of(ttir::ValueId value) const { return kernel_.types[value]; }

  ttir::ValueId new_value(const ttir::Type& type);
  /// Before the operation; or after it, once its result has been diverted.
  ttir::ValueId emit(ttir::Operation operation, const ttir::Type& result);
  /// With the type of `a`.
  ttir::ValueId emit(ttir::Code code, ttir::ValueId a, ttir::ValueId b);
  ttir::ValueId constant(double value, ttir::ValueId like);
  /// The value in this shape. `alignment` is one of its `alignments`.
  ttir::ValueId stretched(ttir::ValueId value, const Shape& alignment, const Shape& shape);

  /// Gives the operation's result a new name. Its uses wait for `deliver`.
  ttir::ValueId divert();
  void deliver(ttir::ValueId value);

  ttir::Kernel finish() &&;

 private:
  ttir::Kernel kernel_;
  std::vector<std::size_t> path_;
  ttir::Operation edited_;
  std::vector<ttir::Operation> before_;
  std::vector<ttir::Operation> after_;
  std::vector<ttir::ValueId> diverted_;  ///< The result's old name, if it has a new one.
};

}  // namespace trilift::blame
