#include "program/aten/table.h"
#include "program/expression.h"

namespace trilift::program::aten {
namespace {

/// The operand `self` of a call that reduces the axes `dim`.
class Reduction {
 public:
  explicit Reduction(Call& call)
      : call_(call), self_(call.tensor("self")), axes_(call.axes("dim", self_.rank())), keeps_(call.flag("keepdim")) {}

  [[nodiscard]] const Tensor& self() const { return self_; }
  [[nodiscard]] Term count() const { return count_along(self_.shape, axes_); }

  /// The big operator over the cells that are reduced into the result's cell at `indices`.
  [[nodiscard]] Term fold(Op op, const Terms& indices, const Cells& body) const {
    Terms full = indices;
    for (const std::size_t axis : keeps_ ? Axes() : axes_) full = inserted(full, axis, {0});
    return along(op, self_.shape, axes_, full, body);
  }

  [[nodiscard]] Term fold_values(Op op, const Terms& indices, const std::function<Term(Term)>& body) const {
    return fold(op, indices, [&](const Terms& k) { return body(self_.at(k)); });
  }

  [[nodiscard]] Term fold(Op op, const Terms& indices) const { return fold(op, indices, self_.at); }

  /// Over the cells as converted to the result's dtype, which is how PyTorch accumulates.
  [[nodiscard]] Term accumulate(Op op, const Terms& indices) const {
    return fold_values(op, indices, [&](Term x) { return call_.converted(x, call_.dtype()); });
  }

  [[nodiscard]] Term mean(const Terms& indices) const { return fold_values(Op::Sum, indices, to_real) / count(); }

  [[nodiscard]] Term variance(const Terms& indices) const {
    const Term centre = mean(indices);
    const Term freedom = count() - call_.scalar("correction", 1);
    return fold_values(Op::Sum, indices, [&](Term x) { return square(x - centre); }) /
           (call_.holds(function(Op::NonNegative, freedom)) ? freedom : maximum(freedom, 0));
  }

  /// The first place of the extremum among the reduced cells, counted row-major.
  [[nodiscard]] Term place_of(Op op, const Terms& indices) const {
    const Term extremum = fold(op, indices);
    return fold(Op::BigMin, indices, [&](const Terms& k) {
      Term place = 0;
      for (const std::size_t axis : axes_) place = place * self_.shape[axis] + k[axis];
      return ite(self_.attains(k, extremum), place, count());
    });
  }

 private:
  Call& call_;
  Tensor self_;
  Axes axes_;
  bool keeps_;
};

void reduce(Call& call, const std::function<Term(const Reduction&, const Terms&)>& rule, std::size_t result = 0) {
  const Reduction reduction(call);
  call.define(result, [&](const Terms& i) { return rule(reduction, i); });
}

template <Op op>
void accumulate(Call& call) {
  reduce(call, [](const Reduction& r, const Terms& i) { return r.accumulate(op, i); });
}

/// The value, and its place if the call has a second result.
template <Op op>
void extremum(Call& call) {
  reduce(call, [](const Reduction& r, const Terms& i) { return r.fold(op, i); });
  reduce(call, [](const Reduction& r, const Terms& i) { return r.place_of(op, i); }, 1);
}

template <Op op>
void place_of_extremum(Call& call) {
  reduce(call, [](const Reduction& r, const Terms& i) { return r.place_of(op, i); });
}

void both_extrema(Call& call) {
  reduce(call, [](const Reduction& r, const Terms& i) { return r.fold(Op::BigMin, i); });
  reduce(call, [](const Reduction& r, const Terms& i) { return r.fold(Op::BigMax, i); }, 1);
}

/// The variance or its root, and the mean if the call has a second result.
template <bool root>
void spread(Call& call) {
  reduce(call,
         [](const Reduction& r, const Terms& i) { return root ? function(Op::Sqrt, r.variance(i)) : r.variance(i); });
  reduce(call, &Reduction::mean, 1);
}

/// Whether some cell's truth is `wanted`; negated for `all`.
template <bool wanted>
void search(Call& call) {
  if (call.has("dim") && call.scalars("dim").empty()) call.refuse("over no axes");
  reduce(call, [](const Reduction& r, const Terms& i) {
    const Term found = r.fold_values(Op::Exists, i, [](Term x) { return eq(as_condition(x), boolean(wanted)); });
    return wanted ? found : !found;
  });
}

void log_sum_exp(Call& call) {
  reduce(call, [](const Reduction& r, const Terms& i) {
    return function(Op::Log, r.fold_values(Op::Sum, i, [](Term x) { return function(Op::Exp, x); }));
  });
}

void vector_norm(Call& call) {
  const Term order = call.scalar("ord");
  if (!order.is_number() && !order.is(Op::Infinity) && !order.is(Op::NegativeInfinity))
    call.refuse("of a symbolic order");
  reduce(call, [&](const Reduction& r, const Terms& i) {
    const auto size = [](Term x) { return function(Op::Abs, x); };
    if (!order.is_number()) return r.fold_values(order.is(Op::Infinity) ? Op::BigMax : Op::BigMin, i, size);
    if (order.is_number(0)) return r.fold_values(Op::Sum, i, [](Term x) { return to_real(as_condition(x)); });
    const auto part = [&](Term x) { return order.is_number(2) ? square(x) : power(size(x), order); };
    return power(r.fold_values(Op::Sum, i, part), real(1) / order);
  });
}

/// The big operator over each prefix of the axis `dim`.
void scan(Call& call, Op op, const std::function<Term(Term)>& before, const std::function<Term(Term)>& after) {
  const Tensor self = call.tensor("self");
  const std::size_t axis = call.axis("dim", self.rank());
  call.define([&](const Terms& i) {
    return after(
        over(op, i.empty() ? Term(1) : i.at(axis) + 1, [&](Term k) { return before(self.at(with(i, axis, k))); }));
  });
}

template <Op op>
void cumulative(Call& call) {
  scan(call, op, [&](Term x) { return call.converted(x, call.dtype()); }, [](Term x) { return x; });
}

void log_cumulative_sum_exp(Call& call) {
  scan(call, Op::Sum, [](Term x) { return function(Op::Exp, x); }, [](Term x) { return function(Op::Log, x); });
}

/// The extremum of each prefix, and its last place there.
template <Op op>
void running_extremum(Call& call) {
  const Tensor self = call.tensor("self");
  const std::size_t axis = call.axis("dim", self.rank());
  const auto extremum = [&](const Terms& i) {
    return over(op, i.at(axis) + 1, [&](Term k) { return self.at(with(i, axis, k)); });
  };
  call.define(extremum);
  call.define(1, [&](const Terms& i) {
    const Term best = extremum(i);
    return over(Op::BigMax, i.at(axis) + 1, [&](Term k) { return ite(self.attains(with(i, axis, k), best), k, 0); });
  });
}

}  // namespace

Table reductions() {
  return {
      {"sum", accumulate<Op::Sum>},
      {"prod", accumulate<Op::Product>},
      {"mean", [](Call& c) { reduce(c, &Reduction::mean); }},
      {"amax", extremum<Op::BigMax>},
      {"amin", extremum<Op::BigMin>},
      {"max", extremum<Op::BigMax>},
      {"min", extremum<Op::BigMin>},
      {"aminmax", both_extrema},
      {"argmax", place_of_extremum<Op::BigMax>},
      {"argmin", place_of_extremum<Op::BigMin>},
      {"var", spread<false>},
      {"var_mean", spread<false>},
      {"std", spread<true>},
      {"std_mean", spread<true>},
      {"any", search<true>},
      {"all", search<false>},
      {"logsumexp", log_sum_exp},
      {"linalg_vector_norm", vector_norm},
      {"cumsum", cumulative<Op::Sum>},
      {"cumprod", cumulative<Op::Product>},
      {"cummax", running_extremum<Op::BigMax>},
      {"cummin", running_extremum<Op::BigMin>},
      {"logcumsumexp", log_cumulative_sum_exp},
  };
}

}  // namespace trilift::program::aten
