#include <algorithm>

#include "program/aten/table.h"
#include "program/expression.h"

namespace trilift::program::aten {
namespace {

/// Requires each element of `index` to lie in `least <= element < extent`.
void require_all(Call& call, const Tensor& index, Term least, Term extent) {
  call.require(
      !over(Op::Exists, index.shape, [&](const Terms& k) { return index.at(k) < least || index.at(k) >= extent; }));
}

Term checked(Call& call, Term index, Term extent) {
  call.require(in_range(index, extent));
  return index;
}

Term extent_of(const Tensor& tensor, std::size_t axis) {
  return tensor.shape.empty() ? Term(1) : tensor.shape.at(axis);
}

/// What lands on one cell. For each `k` within `extents` at which `hits(k)`, `source(k)` is written there.
struct Writes {
  Terms extents;
  Cells hits;
  Cells source;

  [[nodiscard]] Term fold(Op op, Term neutral) const {
    return over(op, extents, [&](const Terms& k) { return ite(hits(k), source(k), neutral); });
  }
  [[nodiscard]] Term total() const { return fold(Op::Sum, 0); }
  [[nodiscard]] Term any() const { return over(Op::Exists, extents, hits); }
  [[nodiscard]] Term count() const {
    return over(Op::Sum, extents, [&](const Terms& k) { return as_number(hits(k)); });
  }

  /// The cell's value afterwards. Which of several different values stays is unspecified, so then none is defined.
  [[nodiscard]] Term replace(Term old) const {
    Terms k(extents.size());
    std::ranges::generate(k, [] { return fresh("k"); });
    if (!source(k).mentions_any(k) || std::ranges::all_of(extents, [](Term n) { return n.is_number(1); })) {
      return ite(any(), source(Terms(extents.size(), 0)), old);
    }
    const Term unspecified = undefined(old.sort(), "several writes to one index", {old, count(), total()});
    return ite(any(), ite(eq(count(), 1), total(), unspecified), old);
  }
};

void gather(Call& call) {
  call.ignore({"sparse_grad"});
  const Tensor self = call.tensor("self");
  const Tensor index = call.tensor("index");
  const std::size_t axis = call.axis("dim", self.rank());
  call.define(
      [&](const Terms& i) { return self.at(with(i, axis, checked(call, index.at(i), extent_of(self, axis)))); });
}

void index_select(Call& call) {
  const Tensor self = call.tensor("self");
  const Tensor index = call.tensor("index");
  const std::size_t axis = call.axis("dim", self.rank());
  call.define([&](const Terms& i) {
    const Term chosen = index.at(Terms(index.rank(), i.empty() ? Term(0) : i.at(axis)));
    return self.at(with(i, axis, checked(call, chosen, extent_of(self, axis))));
  });
}

void embedding(Call& call) {
  call.ignore({"padding_idx", "scale_grad_by_freq", "sparse"});  // They shape only the gradient.
  const Tensor weight = call.tensor("weight");
  const Tensor index = call.tensor("indices");
  call.define([&](const Terms& i) {
    const Term row = checked(call, index.at(slice(i, 0, index.rank())), weight.shape.at(0));
    return weight.at({row, i.at(index.rank())});
  });
}

void embedding_backward(Call& call) {
  if (call.flag("scale_grad_by_freq")) call.refuse("with scale_grad_by_freq");
  const Tensor gradient = call.tensor("grad_output");
  const Tensor index = call.tensor("indices");
  call.define([&](const Terms& i) {
    require_all(call, index, 0, call.scalar("num_weights"));
    const Writes writes{index.shape, [&](const Terms& k) { return eq(index.at(k), i.at(0)); },
                        [&](const Terms& k) { return gradient.at(inserted(k, k.size(), {i.at(1)})); }};
    return ite(call.unless_known(!eq(i.at(0), call.scalar("padding_idx"))), writes.total(), 0);
  });
}

/// `combine` gives a cell's new value from what lands on it and from its old value.
void scatter(Call& call, const std::function<Term(const Writes&, Term)>& combine) {
  const Tensor self = call.tensor("self");
  const Tensor index = call.tensor("index");
  const Tensor source = call.tensor(call.has("src") ? "src" : "value");
  if (call.has("value")) call.require_convertible("value");
  const std::size_t axis = call.axis("dim", self.rank());
  call.define([&](const Terms& i) {
    require_all(call, index, 0, self.shape.at(axis));
    Terms reached;  // The index may be smaller than the tensor on every axis.
    for (std::size_t other = 0; other < i.size(); ++other) {
      if (other != axis) reached.push_back(call.unless_known(i[other] < index.shape.at(other)));
    }
    const Writes writes{{index.shape.at(axis)},
                        [&](const Terms& k) { return eq(index.at(with(i, axis, k[0])), i[axis]); },
                        [&](const Terms& k) {
                          return call.converted(source.at(source.rank() == 0 ? Terms() : with(i, axis, k[0])),
                                                self.dtype);
                        }};
    return ite(all_of(reached), combine(writes, self.at(i)), self.at(i));
  });
}

void scatter_reduce(Call& call) {
  const std::string how = call.text("reduce");
  const bool includes_old = call.flag("include_self");
  if (!is_float(call.dtype())) call.refuse("on integers");
  scatter(call, [&](const Writes& writes, Term old) {
    const auto kept = [&](Term neutral) { return includes_old ? old : neutral; };
    Term value;
    if (how == "sum" || how == "mean") value = kept(0) + writes.total();
    if (how == "mean") value = value / (writes.count() + (includes_old ? 1 : 0));
    if (how == "prod") value = kept(1) * writes.fold(Op::Product, 1);
    if (how == "amax") value = maximum(kept(-infinity()), writes.fold(Op::BigMax, -infinity()));
    if (how == "amin") value = minimum(kept(infinity()), writes.fold(Op::BigMin, infinity()));
    if (value.is_null()) call.refuse("with reduce=" + how);
    return includes_old ? value : ite(writes.any(), value, old);
  });
}

/// `index_add` and `index_copy`.
template <bool adds>
void write_slices(Call& call) {
  const Tensor self = call.tensor("self");
  const Tensor index = call.tensor("index");
  const Tensor source = call.tensor("source");
  const std::size_t axis = call.axis("dim", self.rank());
  call.define([&](const Terms& i) {
    require_all(call, index, 0, self.shape.at(axis));
    const Writes writes{{extent_of(index, 0)},
                        [&](const Terms& k) { return eq(index.at(slice(k, 0, index.rank())), i.at(axis)); },
                        [&](const Terms& k) { return source.at(with(i, axis, k[0])); }};
    return adds ? self.at(i) + call.scalar("alpha") * writes.total() : writes.replace(self.at(i));
  });
}

/// Python's indexing of `self` by integer tensors. They broadcast to one block of axes, which replaces the indexed
/// axes where those are adjacent, and otherwise comes first.
class Subscript {
 public:
  Subscript(Call& call, const Tensor& self) : call_(call), shape_(self.shape) {
    const auto list = call.tensors("indices");
    for (std::size_t axis = 0; axis < list.size(); ++axis) {
      if (const std::optional<Tensor>& index = list[axis]) add(axis, *index);
    }
    first_ = axes_.at(axes_.size() - 1) - axes_[0] + 1 == axes_.size() ? axes_[0] : 0;
  }

  [[nodiscard]] const Terms& block() const { return block_; }

  /// For indices into `self` and into the block, the indices into `self[indices]`.
  [[nodiscard]] Terms selected(Terms own, const Terms& k) const {
    for (auto axis = axes_.rbegin(); axis != axes_.rend(); ++axis) own = without(own, *axis);
    return inserted(own, first_, k);
  }

  /// The indices into `self` that the cell `i` of `self[indices]` comes from.
  [[nodiscard]] Terms origin(const Terms& i) const {
    const Terms k = slice(i, first_, first_ + block_.size());
    Terms own = inserted(slice(i, first_ + block_.size(), i.size()), 0, slice(i, 0, first_));
    for (std::size_t next = 0; next < axes_.size(); ++next) {
      const Term index = call_.broadcast(indices_[next], block_, k);
      call_.require(index >= -shape_.at(axes_[next]) && index < shape_.at(axes_[next]));
      own = inserted(own, axes_[next], {position(next, k)});
    }
    return own;
  }

  /// That the block's cell `k` names the cell `own` of `self`.
  [[nodiscard]] Term names(const Terms& own, const Terms& k) const {
    Terms equations;
    for (std::size_t next = 0; next < axes_.size(); ++next)
      equations.push_back(eq(position(next, k), own.at(axes_[next])));
    return all_of(equations);
  }

  void require_in_range() const {
    for (std::size_t next = 0; next < axes_.size(); ++next) {
      require_all(call_, indices_[next], -shape_.at(axes_[next]), shape_.at(axes_[next]));
    }
  }

 private:
  void add(std::size_t axis, const Tensor& index) {
    if (is_unsigned(index.dtype)) call_.refuse("with a mask, which makes a shape depend on data");
    axes_.push_back(axis);
    indices_.push_back(index);
    if (index.rank() > block_.size()) block_ = inserted(block_, 0, Terms(index.rank() - block_.size(), 1));
    for (std::size_t own = 0; own < index.rank(); ++own) {
      Term& extent = block_[block_.size() - index.rank() + own];
      const Term other = index.shape[own];
      if (extent.is_number(1)) {
        extent = other;
      } else if (!other.is_number(1) && !call_.holds(eq(extent, other))) {
        extent = ite(eq(extent, 1), other, extent);
      }
    }
  }

  [[nodiscard]] Term position(std::size_t next, const Terms& k) const {
    const Term index = call_.broadcast(indices_[next], block_, k);
    return ite(index >= 0, index, index + shape_.at(axes_[next]));
  }

  Call& call_;
  Terms shape_;
  Axes axes_;
  std::vector<Tensor> indices_;
  Terms block_;
  std::size_t first_ = 0;
};

void subscript(Call& call) {
  const Tensor self = call.tensor("self");
  const Subscript subscript(call, self);
  call.define([&](const Terms& i) { return self.at(subscript.origin(i)); });
}

/// `self[..., mask] = number`, if that is the call.
bool put_under_mask(Call& call, const Tensor& self, const Tensor& values, bool adds) {
  const auto list = call.tensors("indices");
  const std::optional<Tensor>& mask = list.at(list.size() - 1);
  if (!mask || mask->dtype != DType::Bool || values.rank() > 0) return false;
  if (std::ranges::count_if(list, [](const auto& index) { return index.has_value(); }) > 1) return false;
  call.define([&](const Terms& i) {
    const Term chosen = as_condition(mask->at(slice(i, list.size() - 1, list.size() - 1 + mask->rank())));
    return ite(chosen, adds ? self.at(i) + values.at({}) : values.at({}), self.at(i));
  });
  return true;
}

void put(Call& call) {
  call.ignore({"unsafe"});
  const Tensor self = call.tensor("self");
  const Tensor values = call.tensor("values");
  const bool adds = call.flag("accumulate");
  if (put_under_mask(call, self, values, adds)) return;
  const Subscript subscript(call, self);
  const Terms shape = subscript.selected(self.shape, subscript.block());
  call.define([&](const Terms& i) {
    subscript.require_in_range();
    const Writes writes{subscript.block(), [&](const Terms& k) { return subscript.names(i, k); },
                        [&](const Terms& k) { return call.broadcast(values, shape, subscript.selected(i, k)); }};
    return adds ? self.at(i) + writes.total() : writes.replace(self.at(i));
  });
}

}  // namespace

Table indexing() {
  return {
      {"gather", gather},
      {"index_select", index_select},
      {"embedding", embedding},
      {"embedding_dense_backward", embedding_backward},
      {"index", subscript},
      {"_unsafe_index", subscript},
      {"scatter", [](Call& c) { scatter(c, &Writes::replace); }},
      {"scatter_add", [](Call& c) { scatter(c, [](const Writes& writes, Term old) { return old + writes.total(); }); }},
      {"scatter_reduce", scatter_reduce},
      {"index_copy", write_slices<false>},
      {"index_add", write_slices<true>},
      {"index_put", put},
      {"_index_put_impl", put},
      {"_unsafe_index_put", put},
  };
}

}  // namespace trilift::program::aten
