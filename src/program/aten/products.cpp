#include "program/aten/table.h"

namespace trilift::program::aten {
namespace {

/// Contracts the last axis of `left` with `right`, for vectors, matrices and batches of matrices.
Cells product(Call& call, const char* left, const char* right) {
  return [a = call.tensor(left), b = call.tensor(right)](const Terms& i) {
    return over(Op::Sum, a.shape.at(a.rank() - 1), [&](Term k) {
      const Terms rows = slice(i, 0, a.rank() - 1);
      return a.at(inserted(rows, rows.size(), {k})) * b.at(b.rank() == 1 ? Terms{k} : with(i, i.size() - 2, k));
    });
  };
}

// With beta = 0, PyTorch does not read the addend, so NaN there does not spread.
void add_product(Call& call, const char* left, const char* right) {
  const Cells cells = product(call, left, right);
  const Term beta = call.scalar("beta");
  const Tensor addend = call.tensor("self");
  call.define([&](const Terms& i) {
    return ite(eq(beta, 0), 0, beta * call.broadcast(addend, call.shape(), i)) + call.scalar("alpha") * cells(i);
  });
}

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

 private:
  Call& call_;
  Terms input_;
  Terms size_;
  Terms stride_;
  Terms padding_;
  Terms dilation_;
};

void convolution(Call& call) {
  if (call.flag("transposed")) call.refuse("when transposed");
  call.ignore({"output_padding"});  // It applies only when transposed.
  const Tensor input = call.tensor("input");
  const Tensor weight = call.tensor("weight");
  const Window window(call, input.shape, slice(weight.shape, 2, weight.rank()));
  const Term groups = call.scalar("groups");
  call.define([&](const Terms& i) {
    Term group = groups.is_number(1) ? Term(0) : floor_div(i.at(1), floor_div(weight.shape[0], groups));
    if (call.holds(eq(groups, weight.shape[0]))) group = i.at(1);
    const Term total = over(Op::Sum, weight.shape[1], [&](Term channel) {
      return over(Op::Sum, window.size(), [&](const Terms& k) {
        const Term x = input.at(with(window.place(i, k), 1, group * weight.shape[1] + channel));
        return ite(window.inside(i, k), x, 0) * weight.at(inserted(k, 0, {i[1], channel}));
      });
    });
    return call.has("bias") ? total + call.tensor("bias").at({i[1]}) : total;
  });
}

Window pooling_window(Call& call, const Tensor& self, std::size_t rank) {
  call.ignore({"ceil_mode"});  // It decides only the result's shape.
  return {call, self.shape, Window::per_axis(call.scalars("kernel_size"), Terms(rank, 1))};
}

template <std::size_t rank>
void average_pool(Call& call) {
  const Tensor self = call.tensor("self");
  const Window window = pooling_window(call, self, rank);
  const bool counts_padding = call.flag("count_include_pad");
  call.define([&](const Terms& i) {
    const Terms first = slice(window.place(i, Terms(rank, 0)), i.size() - rank, i.size());
    Term count = 1;
    for (std::size_t axis = 0; axis < rank; ++axis) {
      const Term margin = counts_padding ? window.padding().at(axis) : Term(0);
      const Term end = first[axis] + window.size().at(axis);
      const Term limit = window.input()[axis] + margin;
      count = count * ((call.holds(end <= limit) ? end : minimum(end, limit)) -
                       (call.holds(first[axis] >= -margin) ? first[axis] : maximum(first[axis], -margin)));
    }
    const auto cell = [&](const Terms& k) { return ite(window.inside(i, k), self.at(window.place(i, k)), 0); };
    return over(Op::Sum, window.size(), cell) / call.scalar("divisor_override", count);
  });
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
    return over(Op::BigMin, window.size(), [&](const Terms& k) {
      const Terms at = window.place(i, k);
      Term flat = 0;
      for (std::size_t axis = 0; axis < rank; ++axis) flat = flat * window.input()[axis] + at[i.size() - rank + axis];
      const Term is_best = eq(self.at(at), best) || (self.may_be_nan ? is_nan(self.at(at)) : boolean(false));
      return ite(window.inside(i, k), ite(is_best, flat, beyond), beyond);
    });
  });
}

}  // namespace

Table products() {
  return {
      {"mm", [](Call& c) { c.define(product(c, "self", "mat2")); }},
      {"bmm", [](Call& c) { c.define(product(c, "self", "mat2")); }},
      {"mv", [](Call& c) { c.define(product(c, "self", "vec")); }},
      {"dot", [](Call& c) { c.define(product(c, "self", "tensor")); }},
      {"addmm", [](Call& c) { add_product(c, "mat1", "mat2"); }},
      {"addmv", [](Call& c) { add_product(c, "mat", "vec"); }},
      {"baddbmm", [](Call& c) { add_product(c, "batch1", "batch2"); }},
      {"convolution", convolution},
      {"avg_pool2d", average_pool<2>},
      {"avg_pool3d", average_pool<3>},
      {"max_pool2d_with_indices", max_pool<2>},
      {"max_pool3d_with_indices", max_pool<3>},
  };
}

}  // namespace trilift::program::aten
