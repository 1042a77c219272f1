#include "execute/spread.h"

#include <algorithm>

namespace trilift::execute {
namespace {

using algebra::Interval;

/// Overlapping axes make membership a search, which then answers "maybe".
constexpr int kMostTries = 64;

bool is_bounded(const Interval& range) {
  return -Interval::kUnbounded < range.lower && range.upper < Interval::kUnbounded;
}

}  // namespace

Spread::Spread(Interval range) : range_(range) {}

bool Spread::may_hold(Wide value) const {
  if (value < range_.lower || value > range_.upper) return false;
  int tries = kMostTries;
  return axes_.empty() || reaches(value - range_.lower, axes_.size(), range_.upper - range_.lower, tries);
}

/// Whether the first `axes`, which together cover `span`, can add up to `distance`.
bool Spread::reaches(Wide distance, std::size_t axes, Wide span, int& tries) const {
  if (axes == 0) return distance == 0;
  const auto& [stride, count] = axes_[axes - 1];
  const Wide rest = span - (stride * count);
  for (Wide steps = std::min(count, distance / stride); steps >= 0 && distance - (steps * stride) <= rest; --steps) {
    --tries;
    if (tries < 0 || reaches(distance - (steps * stride), axes - 1, rest, tries)) return true;
  }
  return false;
}

Spread operator+(const Spread& a, const Spread& b) {
  Spread sum(a.range_ + b.range_);
  if (!is_bounded(sum.range_) || (a.axes_.empty() && b.axes_.empty())) return sum;
  std::vector<Spread::Axis> axes;
  for (const Spread* part : {&a, &b}) {
    axes.insert(axes.end(), part->axes_.begin(), part->axes_.end());
    const Spread::Wide width = part->range_.upper - part->range_.lower;
    if (part->axes_.empty() && width > 0) axes.push_back({1, width});
  }
  std::ranges::sort(axes, {}, &Spread::Axis::stride);
  for (const Spread::Axis& axis : axes) {
    // A stride that is a multiple of a smaller one, and leaves no gap after it, only continues it.
    Spread::Axis* last = sum.axes_.empty() ? nullptr : &sum.axes_.back();
    if (last != nullptr && axis.stride % last->stride == 0 && axis.stride / last->stride <= last->count + 1) {
      last->count += axis.stride / last->stride * axis.count;
    } else {
      sum.axes_.push_back(axis);
    }
  }
  return sum;
}

Spread operator*(const Spread& a, const Spread& b) {
  Spread product(a.range_ * b.range_);
  const auto is_single = [](const Spread& part) { return part.range_.lower == part.range_.upper; };
  if (!is_bounded(product.range_) || is_single(product) || !(is_single(a) || is_single(b))) return product;
  const Spread& varying = is_single(a) ? b : a;
  const Spread::Wide factor = (is_single(a) ? a : b).range_.lower;
  product.axes_ = varying.axes_;
  if (product.axes_.empty()) product.axes_ = {{1, varying.range_.upper - varying.range_.lower}};
  // The set is symmetric about its middle, so a negative factor gives the same strides from the new least member.
  for (Spread::Axis& axis : product.axes_) axis.stride *= factor < 0 ? -factor : factor;
  return product;
}

}  // namespace trilift::execute
