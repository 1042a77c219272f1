#include "execute/register.h"

namespace trilift::execute {
namespace {

template <typename T>
Plane<T> pick_plane(const Plane<T>& source, const Lanes& lanes) {
  if (source.uniform()) return source;
  return Plane<T>::generate(lanes.size(), [&](std::size_t lane) { return source[lanes[lane]]; });
}

template <typename T>
Plane<T> concatenate_planes(const Registers& parts, std::size_t size, Plane<T> Register::* plane) {
  const Plane<T>& first = parts[0].*plane;
  const auto is_like_first = [&](const Register& part) {
    return (part.*plane).uniform() && (part.*plane)[0] == first[0];
  };
  if (std::ranges::all_of(parts, is_like_first)) return first;
  return Plane<T>::generate(parts.size() * size,
                            [&](std::size_t lane) { return (parts[lane / size].*plane)[lane % size]; });
}

}  // namespace

Register pick(const Register& source, const Lanes& lanes) {
  return {pick_plane(source.integers, lanes), pick_plane(source.reals, lanes), pick_plane(source.terms, lanes),
          pick_plane(source.buffers, lanes), pick_plane(source.marks, lanes)};
}

Register concatenate(const Registers& parts, std::size_t size) {
  return {concatenate_planes(parts, size, &Register::integers), concatenate_planes(parts, size, &Register::reals),
          concatenate_planes(parts, size, &Register::terms), concatenate_planes(parts, size, &Register::buffers),
          concatenate_planes(parts, size, &Register::marks)};
}

Lanes strided_lanes(std::span<const std::int64_t> shape, std::span<const std::int64_t> strides, std::int64_t start) {
  Lanes lanes{static_cast<std::uint32_t>(start)};
  for (std::size_t axis = shape.size(); axis-- > 0;) {
    const std::size_t inner = lanes.size();
    const auto stride = static_cast<std::uint32_t>(strides[axis]);
    lanes.resize(inner * shape[axis]);
    for (std::size_t lane = inner; lane < lanes.size(); ++lane) lanes[lane] = lanes[lane - inner] + stride;
  }
  return lanes;
}

std::vector<std::int64_t> row_major_strides(std::span<const std::int64_t> shape) {
  std::vector<std::int64_t> strides(shape.size(), 1);
  for (std::size_t axis = shape.size(); axis-- > 1;) strides[axis - 1] = strides[axis] * shape[axis];
  return strides;
}

Plane<Mark> either_mark(const Plane<Mark>& a, const Plane<Mark>& b) {
  if (a.uniform() && a[0] == 0) return b;
  if (b.uniform() && b[0] == 0) return a;
  return map_lanes([](Mark x, Mark y) { return std::max(x, y); }, a, b);
}

}  // namespace trilift::execute
