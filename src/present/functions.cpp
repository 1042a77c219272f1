#include "present/functions.h"

namespace trilift::present {
namespace {

Function unary(std::string_view call, std::string_view value) { return {call, {"x[]"}, "r[]", value}; }
Function binary(std::string_view call, std::string_view value) { return {call, {"x[]", "y[]"}, "r[]", value}; }
Function reduction(std::string_view call, std::string_view value) { return {call, {"x[n]"}, "r[]", value}; }
Function along(std::string_view call, std::string_view value) { return {call, {"x[n]"}, "r[n]", value}; }
Function attention(std::string_view call, std::string_view value) {
  return {call, {"q[t,e]", "y[n,e]", "v[n,f]"}, "r[t,f]", value};
}

}  // namespace

// "F." is spelled out as "torch.nn.functional." in the report.
// clang-format off
const std::vector<Function>& functions() {
  static const std::vector<Function> table{
    unary("torch.zeros_like({x})",                     "0.0"),
    unary("torch.ones_like({x})",                      "1.0"),
    unary("torch.clone({x})",                          "x[]"),
    unary("torch.neg({x})",                            "-x[]"),
    unary("torch.abs({x})",                            "abs(x[])"),
    unary("torch.reciprocal({x})",                     "1 / x[]"),
    unary("torch.square({x})",                         "x[] ** 2"),
    unary("torch.sqrt({x})",                           "sqrt(x[])"),
    unary("torch.rsqrt({x})",                          "1 / sqrt(x[])"),
    unary("torch.exp({x})",                            "exp(x[])"),
    unary("torch.exp2({x})",                           "exp2(x[])"),
    unary("torch.expm1({x})",                          "exp(x[]) - 1"),
    unary("torch.log({x})",                            "log(x[])"),
    unary("torch.log2({x})",                           "log2(x[])"),
    unary("torch.log1p({x})",                          "log(1 + x[])"),
    unary("torch.sin({x})",                            "sin(x[])"),
    unary("torch.cos({x})",                            "cos(x[])"),
    unary("torch.tan({x})",                            "tan(x[])"),
    unary("torch.asin({x})",                           "asin(x[])"),
    unary("torch.acos({x})",                           "acos(x[])"),
    unary("torch.atan({x})",                           "atan(x[])"),
    unary("torch.sinh({x})",                           "sinh(x[])"),
    unary("torch.cosh({x})",                           "cosh(x[])"),
    unary("torch.tanh({x})",                           "tanh(x[])"),
    unary("torch.erf({x})",                            "erf(x[])"),
    unary("torch.sign({x})",                           "ite(x[] > 0, 1.0, ite(x[] < 0, -1.0, 0.0))"),
    unary("torch.sigmoid({x})",                        "1 / (1 + exp(-x[]))"),
    unary("torch.relu({x})",                           "max(x[], 0)"),
    unary("torch.relu({x}).square()",                  "max(x[], 0) ** 2"),
    unary("F.relu6({x})",                              "min(max(x[], 0), 6)"),
    unary("F.silu({x})",                               "x[] * sigmoid(x[])"),
    unary("F.logsigmoid({x})",                         "-log(1 + exp(-x[]))"),
    unary("F.softplus({x})",                           "ite(x[] > 20, x[], log(1 + exp(x[])))"),
    unary("torch.log1p(torch.exp({x}))",               "log(1 + exp(x[]))"),
    unary("F.softsign({x})",                           "x[] / (1 + abs(x[]))"),
    unary("F.mish({x})",                               "x[] * tanh(log(1 + exp(x[])))"),
    unary("F.hardsigmoid({x})",                        "min(max(x[] + 3, 0), 6) / 6"),
    unary("F.hardswish({x})",                          "x[] * min(max(x[] + 3, 0), 6) / 6"),
    unary("F.elu({x})",                                "ite(x[] > 0, x[], exp(x[]) - 1)"),
    unary("F.gelu({x})",                               "0.5 * x[] * (1 + erf(x[] / sqrt(2)))"),
    unary("F.gelu({x}, approximate='tanh')",           "0.5 * x[] * (1 + tanh(sqrt(2/pi) * (x[] + 0.044715 * x[]**3)))"),
    unary("F.leaky_relu({x}, {c})",                    "ite(x[] >= 0, x[], ?c * x[])"),
    unary("F.elu({x}, {c})",                           "ite(x[] > 0, x[], ?c * (exp(x[]) - 1))"),
    unary("torch.full_like({x}, {c})",                 "?c"),
    unary("torch.add({x}, {c})",                       "x[] + ?c"),
    unary("torch.mul({x}, {c})",                       "?c * x[]"),
    unary("torch.pow({x}, {c})",                       "x[] ** ?c"),
    unary("torch.clamp({x}, min={c})",                 "max(x[], ?c)"),
    unary("torch.clamp({x}, max={c})",                 "min(x[], ?c)"),
    unary("torch.clamp({x}, {c}, {d})",                "min(max(x[], ?c), ?d)"),

    binary("torch.add({x}, {y})",                      "x[] + y[]"),
    binary("torch.sub({x}, {y})",                      "x[] - y[]"),
    binary("torch.mul({x}, {y})",                      "x[] * y[]"),
    binary("torch.div({x}, {y})",                      "x[] / y[]"),
    binary("torch.pow({x}, {y})",                      "x[] ** y[]"),
    binary("torch.maximum({x}, {y})",                  "max(x[], y[])"),
    binary("torch.minimum({x}, {y})",                  "min(x[], y[])"),
    binary("torch.logaddexp({x}, {y})",                "log(exp(x[]) + exp(y[]))"),
    binary("torch.add({x}, {y}, alpha={c})",           "x[] + ?c * y[]"),
    binary("F.silu({x}) * {y}",                        "x[] * sigmoid(x[]) * y[]"),
    binary("F.gelu({x}) * {y}",                        "0.5 * x[] * (1 + erf(x[] / sqrt(2))) * y[]"),
    binary("F.gelu({x}, approximate='tanh') * {y}",    "0.5 * x[] * (1 + tanh(sqrt(2/pi) * (x[] + 0.044715 * x[]**3))) * y[]"),

    reduction("torch.sum({x}{dim})",                   "sum(k < n, x[k])"),
    reduction("torch.mean({x}{dim})",                  "sum(k < n, x[k]) / n"),
    reduction("torch.prod({x}{dim})",                  "product(k < n, x[k])"),
    reduction("torch.amax({x}{dim})",                  "bigmax(k < n, x[k])"),
    reduction("torch.amin({x}{dim})",                  "bigmin(k < n, x[k])"),
    reduction("torch.logsumexp({x}{dim})",             "log(sum(k < n, exp(x[k])))"),
    reduction("torch.linalg.vector_norm({x}{dim})",    "sqrt(sum(k < n, x[k] ** 2))"),
    reduction("torch.var({x}{dim}, correction=0)",     "sum(k < n, (x[k] - sum(l < n, x[l]) / n) ** 2) / n"),
    reduction("torch.var({x}{dim})",                   "sum(k < n, (x[k] - sum(l < n, x[l]) / n) ** 2) / (n - 1)"),

    along("torch.softmax({x}{dim})",                   "exp(x[j]) / sum(k < n, exp(x[k]))"),
    along("torch.log_softmax({x}{dim})",               "x[j] - log(sum(k < n, exp(x[k])))"),
    along("torch.cumsum({x}{dim})",                    "sum(k < n | k <= j, x[k])"),
    along("F.normalize({x}{dim}, eps={c})",            "x[j] / max(sqrt(sum(k < n, x[k] ** 2)), ?c)"),
    along("F.rms_norm({x}, {x}.shape[-1:], eps={c})",  "x[j] / sqrt(sum(k < n, x[k] ** 2) / n + ?c)"),
    along("F.layer_norm({x}, {x}.shape[-1:], eps={c})",
          "(x[j] - sum(l < n, x[l]) / n) / sqrt(sum(k < n, (x[k] - sum(l < n, x[l]) / n) ** 2) / n + ?c)"),
    {"F.rms_norm({x}, {x}.shape[-1:], {w}, {c})", {"x[n]", "w[n]"}, "r[n]",
     "x[j] * w[j] / sqrt(sum(k < n, x[k] ** 2) / n + ?c)"},
    {"F.layer_norm({x}, {x}.shape[-1:], {w}, eps={c})", {"x[n]", "w[n]"}, "r[n]",
     "(x[j] - sum(l < n, x[l]) / n) * w[j] / sqrt(sum(k < n, (x[k] - sum(l < n, x[l]) / n) ** 2) / n + ?c)"},
    {"F.layer_norm({x}, {x}.shape[-1:], {w}, {b}, {c})", {"x[n]", "w[n]", "b[n]"}, "r[n]",
     "(x[j] - sum(l < n, x[l]) / n) * w[j] / sqrt(sum(k < n, (x[k] - sum(l < n, x[l]) / n) ** 2) / n + ?c) + b[j]"},

    {"torch.cat([{x}, {y}]{dim})",       {"x[m]", "y[n]"},             "r[m+n]", "ite(j < m, x[j], y[j - m])"},
    {"torch.transpose({x}, -2, -1)",     {"x[m,n]"},                   "r[n,m]", "x[j,i]"},
    {"torch.tril({x})",                  {"x[m,n]"},                   "r[m,n]", "ite(j <= i, x[i,j], 0)"},
    {"torch.triu({x})",                  {"x[m,n]"},                   "r[m,n]", "ite(j >= i, x[i,j], 0)"},
    {"torch.outer({w}, {b})",            {"w[m]", "b[n]"},             "r[m,n]", "w[i] * b[j]"},
    {"torch.matmul({x}, {w})",           {"x[e]", "w[e]"},             "r[]",    "sum(k < e, x[k] * w[k])"},
    {"torch.linalg.vecdot({x}, {y})",    {"x[e]", "y[e]"},             "r[]",    "sum(k < e, x[k] * y[k])"},
    {"torch.matmul({x}, {y})",           {"x[m,e]", "y[e,n]"},         "r[m,n]", "sum(k < e, x[i,k] * y[k,j])"},
    {"torch.matmul({x}, {y}.mT)",        {"x[m,e]", "y[n,e]"},         "r[m,n]", "sum(k < e, x[i,k] * y[j,k])"},
    {"torch.matmul({x}.mT, {y})",        {"x[e,m]", "y[e,n]"},         "r[m,n]", "sum(k < e, x[k,i] * y[k,j])"},
    {"torch.matmul({x}, {w}) + {b}",     {"x[e]", "w[e,n]", "b[n]"},   "r[n]",   "sum(k < e, x[k] * w[k,j]) + b[j]"},
    {"F.linear({x}, {w}, {b})",          {"x[e]", "w[n,e]", "b[n]"},   "r[n]",   "sum(k < e, x[k] * w[j,k]) + b[j]"},
    {"F.embedding({x}, {w})",            {"#x[]", "w[m,n]"},           "r[n]",   "w[#x[], j]"},

    attention("F.scaled_dot_product_attention({q}, {y}, {v})",
              "sum(k < n, exp(sum(l < e, q[i,l] * y[k,l]) / sqrt(e)) * v[k,j])"
              " / sum(k < n, exp(sum(l < e, q[i,l] * y[k,l]) / sqrt(e)))"),
    attention("F.scaled_dot_product_attention({q}, {y}, {v}, is_causal=True)",
              "sum(k < n | k <= i, exp(sum(l < e, q[i,l] * y[k,l]) / sqrt(e)) * v[k,j])"
              " / sum(k < n | k <= i, exp(sum(l < e, q[i,l] * y[k,l]) / sqrt(e)))"),
    attention("F.scaled_dot_product_attention({q}, {y}, {v}, scale={c})",
              "sum(k < n, exp(?c * sum(l < e, q[i,l] * y[k,l])) * v[k,j])"
              " / sum(k < n, exp(?c * sum(l < e, q[i,l] * y[k,l])))"),
    attention("F.scaled_dot_product_attention({q}, {y}, {v}, is_causal=True, scale={c})",
              "sum(k < n | k <= i, exp(?c * sum(l < e, q[i,l] * y[k,l])) * v[k,j])"
              " / sum(k < n | k <= i, exp(?c * sum(l < e, q[i,l] * y[k,l])))"),
  };
  return table;
}
// clang-format on

}  // namespace trilift::present
