#pragma once

#include <cstddef>
#include <set>
#include <utility>

#include "program/float_flow.h"

namespace trilift::program {

/// Throws `Unsupported` for a rounding on the way to an index that leaves no trace in a term, and so cannot be allowed
/// for: `x.to(tl.float16)` takes 15.999 to 16. It is given the steps of a run from the last to the first.
class HiddenRounding {
 public:
  explicit HiddenRounding(const Run& run) : run_(run) {}

  /// Follow the floats that become indices as numbers, and not through a comparison, back to the buffers that they are
  /// loaded from. `on_data` says that the step reads the inputs' floats.
  void follow(const FloatFlow& floats);
  void follow(Assign& assign, bool on_data);
  void follow(const Item& item) { numeric_.insert(item.view.buffer); }

  /// Whether a step so far makes an index from the inputs' floats. Any comparison that steers may then be its range
  /// check.
  [[nodiscard]] bool has_data_indices() const { return has_data_indices_; }
  /// For an operation, or a step on the inputs' floats, that steers.
  void refuse_rounded_check(const FloatFlow& floats, const ttir::Operation& operation, ttir::ValueId result);
  void refuse_rounded_check(const Assign& assign);

  /// Changes whenever more is learnt.
  [[nodiscard]] std::pair<std::size_t, bool> progress() const { return {numeric_.size(), has_data_indices_}; }

 private:
  void round_in(DType dtype, const Location& where);

  const Run& run_;
  Buffers numeric_;  ///< Those that reach an address, a mask or a bound as numbers, and not only through a comparison.
  bool has_data_indices_ = false;
  std::set<DType> rounded_in_;
};

}  // namespace trilift::program
