#include "program/aten/tensor.h"

#include <stdexcept>

namespace trilift::program::aten {
namespace {

Terms::const_iterator place(const Terms& indices, std::size_t axis) {
  if (axis > indices.size()) throw std::out_of_range("axis");
  return indices.begin() + static_cast<std::ptrdiff_t>(axis);
}

}  // namespace

Term Tensor::attains(const Terms& indices, Term extremum) const {
  const Term value = at(indices);
  return eq(value, extremum) || (may_be_nan ? is_nan(value) : boolean(false));
}

Terms with(Terms indices, std::size_t axis, Term index) {
  if (!indices.empty()) indices.at(axis) = index;
  return indices;
}

Terms without(Terms indices, std::size_t axis) {
  if (!indices.empty()) indices.erase(place(indices, axis + 1) - 1);
  return indices;
}

Terms inserted(Terms indices, std::size_t axis, const Terms& more) {
  indices.insert(place(indices, axis), more.begin(), more.end());
  return indices;
}

Terms slice(const Terms& indices, std::size_t first, std::size_t last) {
  if (first > last) throw std::out_of_range("axis");
  return {place(indices, first), place(indices, last)};
}

Axes axes_between(std::size_t first, std::size_t last) {
  Axes axes;
  for (std::size_t axis = first; axis < last; ++axis) axes.push_back(axis);
  return axes;
}

Term over(Op op, Term extent, const std::function<Term(Term)>& body) {
  if (extent.is_number(1)) return body(0);
  const Term index = fresh("k");
  return op == Op::Exists ? exists({index}, in_range(index, extent) && body(index))
                          : big(op, index, extent, body(index));
}

Term over(Op op, const Terms& extents, const Cells& body) {
  if (extents.empty()) return body({});
  return over(op, extents[0], [&](Term first) {
    return over(op, without(extents, 0), [&](const Terms& rest) { return body(inserted(rest, 0, {first})); });
  });
}

Term along(Op op, const Terms& shape, const Axes& axes, const Terms& indices, const Cells& body) {
  Terms extents;
  for (const std::size_t axis : axes) extents.push_back(shape.at(axis));
  return over(op, extents, [&](const Terms& inner) {
    Terms all = indices;
    for (std::size_t next = 0; next < axes.size(); ++next) all.at(axes[next]) = inner[next];
    return body(all);
  });
}

Term count_along(const Terms& shape, const Axes& axes) {
  Term count = 1;
  for (const std::size_t axis : axes) count = count * shape.at(axis);
  return count;
}

Term is_nan(Term value) { return value.sort() == Sort::Real ? !eq(value, value) : boolean(false); }
Term function(Op op, Term argument) { return trilift::apply(op, {argument}); }
Term square(Term value) { return value * value; }

Term power(Term base, Term exponent) {
  if (exponent.is_number(0)) return real(1);
  if (exponent.is_number(1)) return to_real(base);
  if (exponent.is_number(-1)) return real(1) / base;
  if (exponent.is_number(Rational(1, 2))) return function(Op::Sqrt, base);
  if (exponent.is_number(Rational(-1, 2))) return function(Op::Rsqrt, base);
  return trilift::apply(Op::Pow, {base, exponent});
}

}  // namespace trilift::program::aten
