#include "program/aten/table.h"

namespace trilift::program::aten {
namespace {

Term exp(Term x) { return function(Op::Exp, x); }

/// Calls `rule` with a cell's indices and a function that folds over the cell's line along the axis `dim`.
using Line = std::function<Term(Op, const Cells&)>;
void along_dim(Call& call, const std::function<Term(const Terms&, const Line&)>& rule) {
  call.ignore({"half_to_float", "input_dtype"});
  const Axes axes = call.axes("dim", call.shape().size());
  call.define([&](const Terms& i) {
    return rule(i, [&](Op op, const Cells& body) { return along(op, call.shape(), axes, i, body); });
  });
}

/// PyTorch subtracts the line's maximum, so the whole line is NaN unless that is finite. With one element of +inf,
/// the textbook form would give NaN for that element alone.
Term unless_infinite_peak(const Tensor& x, const Line& line, Term value) {
  if (!x.may_be_nan) return value;
  return ite(function(Op::Abs, line(Op::BigMax, x.at)) < infinity(), value, not_a_number());
}

// An element of -inf gives exp(-inf) = 0, and a line of nothing else gives 0/0, which is PyTorch's NaN.
void softmax(Call& call, bool zero_for_empty_line) {
  const Tensor x = call.tensor("self");
  along_dim(call, [&](const Terms& i, const Line& line) {
    const Term value =
        unless_infinite_peak(x, line, exp(x.at(i)) / line(Op::Sum, [&](const Terms& k) { return exp(x.at(k)); }));
    if (!zero_for_empty_line) return value;
    return ite(line(Op::Exists, [&](const Terms& k) { return !eq(x.at(k), negative_infinity()); }), value, 0);
  });
}

void log_softmax(Call& call) {
  const Tensor x = call.tensor("self");
  along_dim(call, [&](const Terms& i, const Line& line) {
    return unless_infinite_peak(
        x, line, x.at(i) - function(Op::Log, line(Op::Sum, [&](const Terms& k) { return exp(x.at(k)); })));
  });
}

void softmax_backward(Call& call) {
  const Tensor g = call.tensor("grad_output");
  const Tensor y = call.tensor("output");
  along_dim(call, [&](const Terms& i, const Line& line) {
    return y.at(i) * (g.at(i) - line(Op::Sum, [&](const Terms& k) { return g.at(k) * y.at(k); }));
  });
}

void log_softmax_backward(Call& call) {
  const Tensor g = call.tensor("grad_output");
  const Tensor y = call.tensor("output");
  along_dim(call, [&](const Terms& i, const Line& line) { return g.at(i) - exp(y.at(i)) * line(Op::Sum, g.at); });
}

/// The input of a layer normalisation, whose last axes are normalised.
class Rows {
 public:
  explicit Rows(Call& call) : x_(call.tensor("input")), first_(x_.rank() - call.scalars("normalized_shape").size()) {
    if (first_ > x_.rank()) call.refuse("over more axes than its input has");
  }

  [[nodiscard]] const Tensor& x() const { return x_; }
  [[nodiscard]] Terms within_row(const Terms& i) const { return slice(i, first_, i.size()); }

  [[nodiscard]] Term mean(const Terms& i, const Cells& body) const {
    const Axes axes = axes_between(first_, x_.rank());
    return along(Op::Sum, x_.shape, axes, i, body) / count_along(x_.shape, axes);
  }

  /// The sum over all rows, at the place `j` within each.
  [[nodiscard]] Term column_sum(const Terms& j, const Cells& body) const {
    return along(Op::Sum, x_.shape, axes_between(0, first_), inserted(j, 0, Terms(first_, 0)), body);
  }

 private:
  Tensor x_;
  std::size_t first_;
};

Cells optional_tensor(Call& call, const char* name, int otherwise) {
  if (call.has(name)) return call.tensor(name).at;
  return [otherwise](const Terms&) { return Term(otherwise); };
}

void layer_norm(Call& call) {
  const Rows rows(call);
  const Cells& x = rows.x().at;
  const Cells weight = optional_tensor(call, "weight", 1);
  const Cells bias = optional_tensor(call, "bias", 0);
  const auto mean = [&](const Terms& i) { return rows.mean(i, x); };
  const auto deviation = [&](const Terms& i) {
    const Term centre = mean(i);
    return function(Op::Sqrt, rows.mean(i, [&](const Terms& k) { return square(x(k) - centre); }) + call.scalar("eps"));
  };
  call.define([&](const Terms& i) {
    return (x(i) - mean(i)) / deviation(i) * weight(rows.within_row(i)) + bias(rows.within_row(i));
  });
  call.define(1, mean);
  call.define(2, [&](const Terms& i) { return real(1) / deviation(i); });
}

void layer_norm_backward(Call& call) {
  call.ignore({"bias"});
  const Rows rows(call);
  const Cells g = call.tensor("grad_out").at;
  const Cells weight = optional_tensor(call, "weight", 1);
  const Tensor mean = call.tensor("mean");
  const Tensor rstd = call.tensor("rstd");
  const auto statistic = [&](const Tensor& saved, const Terms& i) { return call.broadcast(saved, rows.x().shape, i); };
  const auto normalised = [&](const Terms& i) { return (rows.x().at(i) - statistic(mean, i)) * statistic(rstd, i); };
  const auto scaled = [&](const Terms& i) { return g(i) * weight(rows.within_row(i)); };
  call.define_wanted({
      [&](const Terms& i) {
        const Term projection = rows.mean(i, [&](const Terms& k) { return scaled(k) * normalised(k); });
        return (scaled(i) - rows.mean(i, scaled) - normalised(i) * projection) * statistic(rstd, i);
      },
      [&](const Terms& j) { return rows.column_sum(j, [&](const Terms& k) { return g(k) * normalised(k); }); },
      [&](const Terms& j) { return rows.column_sum(j, g); },
  });
}

enum class Reduce : std::uint8_t { None, Mean, Sum };

/// The operands of a negative log-likelihood. The class is the input's second axis, or its only one.
class Likelihood {
 public:
  explicit Likelihood(Call& call)
      : call_(call),
        x_(call.tensor("self")),
        target_(call.tensor("target")),
        weight_(optional_tensor(call, "weight", 1)),
        ignored_(call.scalar("ignore_index")),
        axis_(x_.rank() > 1 ? 1 : 0) {
    const std::int64_t mode = call.constant("reduction");
    if (mode < 0 || mode > 2) call.refuse("with an unknown reduction");
    reduce_ = static_cast<Reduce>(mode);
  }

  void forward() {
    const auto loss = [&](const Terms& k) {
      return ite(counts(k), -(weight_({label(k)}) * x_.at(inserted(k, axis_, {label(k)}))), 0);
    };
    const Term total =
        over(Op::Sum, samples(), [&](const Terms& k) { return to_real(ite(counts(k), weight_({label(k)}), 0)); });
    call_.define([&](const Terms& i) {
      call_.require(reduce_ == Reduce::None ? is_valid(i) : !over(Op::Exists, samples(), [&](const Terms& k) {
        return !is_valid(k);
      }));
      if (reduce_ == Reduce::None) return loss(i);
      return over(Op::Sum, samples(), loss) / (reduce_ == Reduce::Mean ? total : Term(1));
    });
    call_.define(1, [&](const Terms&) { return reduce_ == Reduce::None && x_.rank() > 1 ? Term(0) : total; });
  }

  void backward() {
    const Tensor gradient = call_.tensor("grad_output");
    const Term total = call_.scalar("total_weight");
    call_.define([&](const Terms& i) {
      const Terms k = without(i, axis_);
      call_.require(is_valid(k));
      const Term g = gradient.at(reduce_ == Reduce::None ? k : Terms(gradient.rank(), 0));
      const Term slope = -(weight_({i.at(axis_)}) * g) / (reduce_ == Reduce::Mean ? total : Term(1));
      return ite(counts(k) && eq(label(k), i[axis_]), slope, 0);
    });
  }

 private:
  [[nodiscard]] Terms samples() const { return without(x_.shape, axis_); }
  [[nodiscard]] Term label(const Terms& k) const { return target_.at(k.empty() ? Terms(target_.rank(), 0) : k); }
  [[nodiscard]] Term counts(const Terms& k) const { return !eq(label(k), ignored_); }
  [[nodiscard]] Term is_valid(const Terms& k) const {
    return implies(counts(k), in_range(label(k), x_.shape.at(axis_)));
  }

  Call& call_;
  Tensor x_;
  Tensor target_;
  Cells weight_;
  Term ignored_;
  std::size_t axis_;
  Reduce reduce_ = Reduce::None;
};

}  // namespace

Table layers() {
  return {
      {"_softmax", [](Call& c) { softmax(c, false); }},
      {"_safe_softmax", [](Call& c) { softmax(c, true); }},
      {"_log_softmax", log_softmax},
      {"_softmax_backward_data", softmax_backward},
      {"_log_softmax_backward_data", log_softmax_backward},
      {"native_layer_norm", layer_norm},
      {"native_layer_norm_backward", layer_norm_backward},
      {"nll_loss_forward", [](Call& c) { Likelihood(c).forward(); }},
      {"nll_loss2d_forward", [](Call& c) { Likelihood(c).forward(); }},
      {"nll_loss_backward", [](Call& c) { Likelihood(c).backward(); }},
      {"nll_loss2d_backward", [](Call& c) { Likelihood(c).backward(); }},
  };
}

}  // namespace trilift::program::aten
