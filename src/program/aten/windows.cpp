#include "program/aten/table.h"

namespace trilift::program::aten {
namespace {

/// How a window slides over the last axes of a tensor.
class Window {
 public:
  Window(Call& call, const Terms& input, const Terms& size)
      : call_(call), input_(slice(input, input.size() - size.size(), input.size())), size_(size) {
    stride_ = per_axis(call.scalars("stride"), size);
    padding_ = per_axis(call.scalars("padding"), Terms(size.size(), 0));
    dilation_ = per_axis(call.scalars("dilation"), Terms(size.size(), 1));
  }

  /// The list, whose one entry may stand for all axes.
  static Terms per_axis(const Terms& list, const Terms& otherwise) {
    if (list.empty()) return otherwise;
    return list.size() == 1 ? Terms(otherwise.size(), list[0]) : list;
  }

  [[nodiscard]] const Terms& size() const { return size_; }
  [[nodiscard]] const Terms& input() const { return input_; }
  [[nodiscard]] const Terms& padding() const { return padding_; }

  /// The input's indices under offset `k` of the window that gives the result's cell `i`.
  [[nodiscard]] Terms place(const Terms& i, const Terms& k) const {
    Terms result = i;
    for (std::size_t axis = 0; axis < size_.size(); ++axis) {
      Term& index = result.at(i.size() - size_.size() + axis);
      index = index * stride_.at(axis) - padding_.at(axis) + k[axis] * dilation_.at(axis);
    }
    return result;
  }

  /// That `place(i, k)` is not in the padding.
  [[nodiscard]] Term inside(const Terms& i, const Terms& k) const {
    const Terms at = place(i, k);
    Terms conditions;
    for (std::size_t axis = 0; axis < size_.size(); ++axis) {
      for (const Term bound : conjuncts(in_range(at[i.size() - size_.size() + axis], input_[axis]))) {
        if (!call_.holds(implies(in_range(k[axis], size_[axis]), bound))) conditions.push_back(bound);
      }
    }
    return all_of(conditions);
  }

  /// The sum of `body(i, k)` over the cells `i` of a result of this shape whose windows have the input's cell `j` at
  /// offset `k`. The leading indices of `i` are those of `j`.
  [[nodiscard]] Term sum_over_windows(const Terms& j, const Terms& shape,
                                      const std::function<Term(const Terms&, const Terms&)>& body) const {
    return over(Op::Sum, size_, [&](const Terms& k) {
      Terms i = j;
      Terms exists;
      for (std::size_t axis = 0; axis < size_.size(); ++axis) {
        const std::size_t own = j.size() - size_.size() + axis;
        const Term start = j.at(own) + padding_.at(axis) - k[axis] * dilation_.at(axis);
        i[own] = floor_div(start, stride_.at(axis));
        exists.push_back(eq(i[own] * stride_[axis], start) && in_range(i[own], shape.at(own)));
      }
      return ite(all_of(exists), body(i, k), 0);
    });
  }

 private:
  Call& call_;
  Terms input_;
  Terms size_;
  Terms stride_;
  Terms padding_;
  Terms dilation_;
};

/// A convolution from a `wide` tensor to a `narrow` one, and its adjoints. A transposed one goes the other way.
class Convolution {
 public:
  Convolution(Call& call, const Terms& wide_shape)
      : weight_(call.tensor("weight")),
        window_(call, wide_shape, slice(weight_.shape, 2, weight_.rank())),
        groups_(call.scalar("groups")),
        per_group_(floor_div(weight_.shape[0], groups_)) {
    call.ignore({"output_padding"});  // It decides only the result's shape.
    if (call.holds(eq(groups_, weight_.shape[0]))) per_group_ = 1;
  }

  [[nodiscard]] Term narrow(const Tensor& wide, const Terms& i) const {
    return over(Op::Sum, weight_.shape[1], [&](Term channel) {
      return over(Op::Sum, window_.size(), [&](const Terms& k) {
        return under(wide, i, channel, k) * weight_.at(inserted(k, 0, {i.at(1), channel}));
      });
    });
  }

  [[nodiscard]] Term wide(const Tensor& narrow, const Terms& j) const {
    const Term group = group_of(j.at(1), weight_.shape[1]);
    return over(Op::Sum, per_group_, [&](Term member) {
      const Term filter = group * per_group_ + member;
      return window_.sum_over_windows(with(j, 1, filter), narrow.shape, [&](const Terms& i, const Terms& k) {
        return narrow.at(i) * weight_.at(inserted(k, 0, {filter, j[1] - group * weight_.shape[1]}));
      });
    });
  }

  /// The weight's gradient.
  [[nodiscard]] Term correlation(const Tensor& wide, const Tensor& narrow, const Terms& w) const {
    return over(Op::Sum, without(narrow.shape, 1), [&](const Terms& rest) {
      const Terms i = inserted(rest, 1, {w.at(0)});
      const Terms k = slice(w, 2, w.size());
      const Terms at = source(i, w.at(1), k);
      Terms inside;
      for (std::size_t axis = 2; axis < at.size(); ++axis) inside.push_back(in_range(at[axis], wide.shape.at(axis)));
      return narrow.at(i) * ite(all_of(inside), wide.at(at), 0);
    });
  }

 private:
  [[nodiscard]] Term group_of(Term channel, Term size) const {
    return groups_.is_number(1) ? Term(0) : floor_div(channel, size);
  }

  [[nodiscard]] Terms source(const Terms& i, Term channel, const Terms& k) const {
    return with(window_.place(i, k), 1, group_of(i.at(1), per_group_) * weight_.shape[1] + channel);
  }

  [[nodiscard]] Term under(const Tensor& wide, const Terms& i, Term channel, const Terms& k) const {
    return ite(window_.inside(i, k), wide.at(source(i, channel, k)), 0);
  }

  Tensor weight_;
  Window window_;
  Term groups_;
  Term per_group_;
};

void convolution(Call& call) {
  const Tensor input = call.tensor("input");
  const bool transposed = call.flag("transposed");
  const Convolution sliding(call, transposed ? call.shape() : input.shape);
  call.define([&](const Terms& i) {
    const Term total = transposed ? sliding.wide(input, i) : sliding.narrow(input, i);
    return call.has("bias") ? total + call.tensor("bias").at({i.at(1)}) : total;
  });
}

void convolution_backward(Call& call) {
  call.ignore({"bias_sizes"});
  const Tensor g = call.tensor("grad_output");
  const Tensor input = call.tensor("input");
  const bool transposed = call.flag("transposed");
  const Convolution sliding(call, transposed ? g.shape : input.shape);
  call.define_wanted({
      [&](const Terms& i) { return transposed ? sliding.narrow(g, i) : sliding.wide(g, i); },
      [&](const Terms& w) { return transposed ? sliding.correlation(g, input, w) : sliding.correlation(input, g, w); },
      [&](const Terms& c) {
        return over(Op::Sum, without(g.shape, 1), [&](const Terms& rest) { return g.at(inserted(rest, 1, c)); });
      },
  });
}

Window pooling_window(Call& call, const Tensor& self, std::size_t rank) {
  call.ignore({"ceil_mode"});  // It decides only the result's shape.
  return {call, self.shape, Window::per_axis(call.scalars("kernel_size"), Terms(rank, 1))};
}

/// What the sum of the window at `i` is divided by.
Term pool_divisor(Call& call, const Window& window, const Terms& i) {
  const std::size_t rank = window.size().size();
  const Terms first = slice(window.place(i, Terms(rank, 0)), i.size() - rank, i.size());
  Term count = 1;
  for (std::size_t axis = 0; axis < rank; ++axis) {
    const Term margin = call.flag("count_include_pad") ? window.padding().at(axis) : Term(0);
    const Term end = first[axis] + window.size().at(axis);
    const Term limit = window.input()[axis] + margin;
    count = count * ((call.holds(end <= limit) ? end : minimum(end, limit)) -
                     (call.holds(first[axis] >= -margin) ? first[axis] : maximum(first[axis], -margin)));
  }
  return call.scalar("divisor_override", count);
}

template <std::size_t rank>
void average_pool(Call& call) {
  const Tensor self = call.tensor("self");
  const Window window = pooling_window(call, self, rank);
  // The sum could wrap before it is divided.
  if (!is_float(self.dtype)) call.refuse("on integers");
  call.define([&](const Terms& i) {
    const auto cell = [&](const Terms& k) { return ite(window.inside(i, k), self.at(window.place(i, k)), 0); };
    return over(Op::Sum, window.size(), cell) / pool_divisor(call, window, i);
  });
}

void average_pool_backward(Call& call) {
  const Tensor g = call.tensor("grad_output");
  const Window window = pooling_window(call, call.tensor("self"), 2);
  const auto share = [&](const Terms& i, const Terms&) { return g.at(i) / pool_divisor(call, window, i); };
  call.define([&](const Terms& j) { return window.sum_over_windows(j, g.shape, share); });
}

template <std::size_t rank>
void max_pool(Call& call) {
  const Tensor self = call.tensor("self");
  const Window window = pooling_window(call, self, rank);
  if (!is_float(self.dtype)) call.refuse("on integers");
  const auto largest = [&](const Terms& i) {
    return over(Op::BigMax, window.size(), [&](const Terms& k) {
      return ite(window.inside(i, k), self.at(window.place(i, k)), negative_infinity());
    });
  };
  call.define(largest);
  call.define(1, [&](const Terms& i) {
    const Term beyond = count_along(window.input(), axes_between(0, rank));
    const Term best = largest(i);
    const auto place = [&](Op op, Term otherwise) {
      return over(op, window.size(), [&](const Terms& k) {
        const Terms at = window.place(i, k);
        Term flat = 0;
        for (std::size_t axis = 0; axis < rank; ++axis) flat = flat * window.input()[axis] + at[i.size() - rank + axis];
        return ite(window.inside(i, k), ite(self.attains(at, best), flat, otherwise), otherwise);
      });
    };
    // The first of a tie wins, but each NaN replaces the one before it.
    return self.may_be_nan ? ite(is_nan(best), place(Op::BigMax, 0), place(Op::BigMin, beyond))
                           : place(Op::BigMin, beyond);
  });
}

}  // namespace

Table windows() {
  return {
      {"convolution", convolution},
      {"convolution_backward", convolution_backward},
      {"avg_pool2d_backward", average_pool_backward},
      {"avg_pool2d", average_pool<2>},
      {"avg_pool3d", average_pool<3>},
      {"max_pool2d_with_indices", max_pool<2>},
      {"max_pool3d_with_indices", max_pool<3>},
  };
}

}  // namespace trilift::program::aten
