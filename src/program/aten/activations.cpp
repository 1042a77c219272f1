// Each derivative takes the side that PyTorch takes at a kink.

#include "program/aten/table.h"

namespace trilift::program::aten {
namespace {

void unary(Call& call, const std::function<Term(Term)>& rule) {
  call.map({"self"}, [&](const Terms& x) { return rule(x[0]); });
}

/// `rule` takes the incoming gradient and the operand `saved`.
void backward(Call& call, const char* saved, const std::function<Term(Term, Term)>& rule) {
  call.map({"grad_output", saved}, [&](const Terms& x) { return rule(x[0], x[1]); });
}

Term exp(Term x) { return function(Op::Exp, x); }
Term log(Term x) { return function(Op::Log, x); }
Term sigmoid(Term x) { return function(Op::Sigmoid, x); }
Term half() { return real(Rational(1, 2)); }
Term gelu_cubic() { return real(Rational(44715, 1000000)); }
Term gelu_root() { return function(Op::Sqrt, real(2) / pi()); }
Term gelu_tanh(Term x) { return function(Op::Tanh, gelu_root() * (x + gelu_cubic() * power(x, 3))); }
Term gelu_erf(Term x) { return function(Op::Erf, x / function(Op::Sqrt, real(2))); }

bool is_tanh_form(Call& call) {
  const std::string form = call.text("approximate");
  if (form != "tanh" && form != "none") call.refuse("with approximate=" + form);
  return form == "tanh";
}

void gelu(Call& call) {
  unary(call, [&](Term x) { return half() * x * (1 + (is_tanh_form(call) ? gelu_tanh(x) : gelu_erf(x))); });
}

void gelu_backward(Call& call) {
  backward(call, "self", [&](Term g, Term x) {
    if (!is_tanh_form(call)) return g * half() * (1 + gelu_erf(x) + x * gelu_root() * exp(-half() * square(x)));
    const Term slope = gelu_root() * (1 + 3 * gelu_cubic() * square(x));
    return g * half() * (1 + gelu_tanh(x) + x * (1 - square(gelu_tanh(x))) * slope);
  });
}

void softplus(Call& call) {
  const Term beta = call.scalar("beta");
  unary(call, [&](Term x) { return ite(x * beta > call.scalar("threshold"), x, log(1 + exp(x * beta)) / beta); });
}

void softplus_backward(Call& call) {
  const Term beta = call.scalar("beta");
  backward(call, "self",
           [&](Term g, Term x) { return ite(x * beta > call.scalar("threshold"), g, g * sigmoid(x * beta)); });
}

void elu(Call& call) {
  const Term scale = call.scalar("scale");
  const Term depth = call.scalar("alpha") * scale;
  unary(call, [&](Term x) { return ite(x > 0, scale * x, depth * (exp(x * call.scalar("input_scale")) - 1)); });
}

void elu_backward(Call& call) {
  const Term scale = call.scalar("scale");
  const Term depth = call.scalar("alpha") * scale;
  const Term rate = call.scalar("input_scale");
  backward(call, "self_or_result", [&](Term g, Term x) {
    return ite(x <= 0, g * rate * (call.flag("is_result") ? x + depth : depth * exp(x * rate)), g * scale);
  });
}

void leaky_relu_backward(Call& call) {
  call.ignore({"self_is_result"});  // PyTorch allows it only for a slope that keeps the sign.
  backward(call, "self", [&](Term g, Term x) { return ite(x > 0, g, g * call.scalar("negative_slope")); });
}

void hardtanh_backward(Call& call) {
  backward(call, "self",
           [&](Term g, Term x) { return ite(x <= call.scalar("min_val") || x >= call.scalar("max_val"), 0, g); });
}

/// `x * log(y + shift)`, and 0 where `x` is, unless `y` is NaN.
void times_log(Call& call, int shift) {
  const bool may_be_nan = call.tensor("other").may_be_nan;
  call.map({"self", "other"}, [&](const Terms& x) {
    return ite(eq(x[0], 0) && !(may_be_nan ? is_nan(x[1]) : boolean(false)), 0, x[0] * log(x[1] + shift));
  });
}

}  // namespace

Table activations() {
  // clang-format off
  Table table{
      {"erfc", [](Call& c) { unary(c, [](Term x) { return 1 - function(Op::Erf, x); }); }},
      {"expm1", [](Call& c) { unary(c, [](Term x) { return exp(x) - 1; }); }},
      {"log1p", [](Call& c) { unary(c, [](Term x) { return log(1 + x); }); }},
      {"log10", [](Call& c) { unary(c, [](Term x) { return log(x) / log(real(10)); }); }},
      {"atanh", [](Call& c) { unary(c, [](Term x) { return half() * (log(1 + x) - log(1 - x)); }); }},
      {"acosh", [](Call& c) { unary(c, [](Term x) { return log(x + function(Op::Sqrt, square(x) - 1)); }); }},
      {"logaddexp", [](Call& c) { c.map({"self", "other"}, [](const Terms& x) { return log(exp(x[0]) + exp(x[1])); }); }},
      {"xlogy", [](Call& c) { times_log(c, 0); }},
      {"special_xlog1py", [](Call& c) { times_log(c, 1); }},
      {"relu", [](Call& c) { unary(c, [](Term x) { return maximum(x, 0); }); }},
      {"threshold", [](Call& c) {
         unary(c, [&](Term x) { return ite(x <= c.element("threshold"), c.element("value"), x); });
       }},
      {"threshold_backward", [](Call& c) {
         backward(c, "self", [&](Term g, Term x) { return ite(x <= c.element("threshold"), 0, g); });
       }},
      {"leaky_relu", [](Call& c) { unary(c, [&](Term x) { return ite(x > 0, x, c.scalar("negative_slope") * x); }); }},
      {"leaky_relu_backward", leaky_relu_backward},
      {"hardtanh", [](Call& c) {
         unary(c, [&](Term x) { return minimum(maximum(x, c.element("min_val")), c.element("max_val")); });
       }},
      {"hardtanh_backward", hardtanh_backward},
      {"silu", [](Call& c) { unary(c, [](Term x) { return x * sigmoid(x); }); }},
      {"silu_backward", [](Call& c) {
         backward(c, "self", [](Term g, Term x) { return g * sigmoid(x) * (1 + x * (1 - sigmoid(x))); });
       }},
      {"sigmoid_backward", [](Call& c) { backward(c, "output", [](Term g, Term y) { return g * (1 - y) * y; }); }},
      {"tanh_backward", [](Call& c) { backward(c, "output", [](Term g, Term y) { return g * (1 - square(y)); }); }},
      {"mish", [](Call& c) { unary(c, [](Term x) { return x * function(Op::Tanh, log(1 + exp(x))); }); }},
      {"gelu", gelu},
      {"gelu_backward", gelu_backward},
      {"softplus", softplus},
      {"softplus_backward", softplus_backward},
      {"elu", elu},
      {"elu_backward", elu_backward},
  };
  // clang-format on
  for (const OpInfo& row : kOperators) {
    if (is_function(row.op) && row.op != Op::F8E4M3 && row.op != Op::F8E5M2)
      table.emplace(row.name, [op = row.op](Call& c) { unary(c, [op](Term x) { return function(op, x); }); });
  }
  return table;
}

}  // namespace trilift::program::aten
