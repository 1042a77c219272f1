#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "term/evaluate.h"
#include "term/term.h"

namespace trilift::execute {

/// A value for each lane. The last one stored stands for all later lanes too, so that padding costs nothing. Copies
/// share their lanes.
template <typename T>
class Plane {
 public:
  Plane() = default;
  explicit Plane(T value) : single_(value) {}

  /// A plane whose lanes are then filled in through `data`.
  static Plane blank(std::size_t size) {
    Plane plane;
    plane.size_ = size;
    if (size > 1) plane.lanes_ = std::make_shared_for_overwrite<T[]>(size);
    return plane;
  }

  template <typename Function>
  static Plane generate(std::size_t size, const Function& of_lane) {
    Plane plane = blank(size);
    T* lanes = plane.data();
    for (std::size_t lane = 0; lane < size; ++lane) lanes[lane] = of_lane(lane);
    return plane;
  }

  /// Integers in equal steps, which take no memory.
  static Plane ramp(std::size_t size, T first, T step)
    requires std::same_as<T, std::int64_t>
  {
    Plane plane(first);
    plane.size_ = step == 0 ? 1 : size;
    plane.step_ = plane.size_ == 1 ? 0 : step;
    return plane;
  }

  /// The same values, with a run of equal ones at the end stored once.
  [[nodiscard]] Plane trimmed() const {
    Plane plane = *this;
    while (plane.size_ > 1 && (*this)[plane.size_ - 1] == (*this)[plane.size_ - 2]) --plane.size_;
    return plane.size_ == 1 ? Plane((*this)[0]) : plane;
  }

  /// How many lanes are stored: 1 when it is uniform.
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] bool uniform() const { return size_ == 1; }
  /// Whether it is uniform or a ramp.
  [[nodiscard]] bool linear() const { return lanes_ == nullptr; }
  T operator[](std::size_t lane) const {
    lane = std::min(lane, size_ - 1);
    if (!linear()) return lanes_.get()[lane];
    if constexpr (std::same_as<T, std::int64_t>) return single_ + (step_ * static_cast<T>(lane));
    return single_;
  }
  T* data() { return size_ == 1 ? &single_ : lanes_.get(); }

 private:
  std::shared_ptr<T[]> lanes_;
  std::size_t size_ = 1;
  T single_{};
  std::int64_t step_ = 0;
};

/// `function` of the planes, lane by lane.
template <typename Function, typename... T>
auto map_lanes(const Function& function, const Plane<T>&... planes) {
  using Result = decltype(function(planes[0]...));
  return Plane<Result>::generate(std::max({planes.size()...}),
                                 [&](std::size_t lane) { return function(planes[lane]...); });
}

/// A value in a kernel, row-major. Its type says which planes count. Integers are sign-extended, and an `i1` is 0 or 1.
struct Register {
  Plane<std::int64_t> integers;  ///< Also a pointer's offset.
  Plane<double> reals;
  Plane<Term> terms;  ///< When present, these replace the numbers. An `i1` is then a condition.
  Plane<std::uint32_t> buffers;
  Plane<Mark> marks;

  [[nodiscard]] bool symbolic() const { return !terms[0].is_null(); }
  [[nodiscard]] bool is_ramp() const { return integers.linear() && !integers.uniform() && marks.uniform(); }
  /// How many lanes are stored: 1 when it is uniform.
  [[nodiscard]] std::size_t size() const {
    return std::max({integers.size(), reals.size(), terms.size(), buffers.size(), marks.size()});
  }
};

using Registers = std::vector<Register>;
using Lanes = std::vector<std::uint32_t>;

/// The tile whose lane `i` is lane `lanes[i]` of `source`.
Register pick(const Register& source, const Lanes& lanes);
/// The lanes of all parts, `size` each, one part after another. All or none of the parts are symbolic.
Register concatenate(const Registers& parts, std::size_t size);
/// For each point of `shape` in row-major order, `start` plus its indices times `strides`.
Lanes strided_lanes(std::span<const std::int64_t> shape, std::span<const std::int64_t> strides, std::int64_t start = 0);
std::vector<std::int64_t> row_major_strides(std::span<const std::int64_t> shape);

/// The larger mark of each lane.
Plane<Mark> either_mark(const Plane<Mark>& a, const Plane<Mark>& b);

}  // namespace trilift::execute
