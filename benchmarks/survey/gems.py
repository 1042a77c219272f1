"""FlagGems: its replacements for ATen operators, and its fused operators."""

import flag_gems as gems
import torch
import torch.nn.functional as F
import triton
from flag_gems.utils.codegen_config_utils import get_codegen_config

from survey.catalogue import Catalogue

# The generated kernels use block pointers by default, in a way that Triton compiles only before 3.8.
get_codegen_config().prefer_block_pointer &= tuple(map(int, triton.__version__.split(".")[:2])) < (3, 8)

aten = torch.ops.aten
cases = Catalogue()

X = "f32[M,N]"
XY = f"{X} {X}"
XYZ = f"{X} {X} {X}"
NORM = f"{X} f32[N] f32[N] real"

for name in [
    "abs",
    "atan",
    "ceil",
    "cos",
    "erf",
    "exp",
    "exp2",
    "isinf",
    "isnan",
    "log",
    "neg",
    "reciprocal",
    "relu",
    "rsqrt",
    "sigmoid",
    "sin",
    "sqrt",
    "tanh",
]:
    cases(name, X, getattr(gems, name), getattr(torch, name))
for name in ["gelu", "hardsigmoid", "selu", "silu", "softplus"]:
    cases(name, X, getattr(gems, name), getattr(F, name))
for name in ["add", "eq", "ge", "lt", "maximum", "minimum", "mul", "sub", "true_divide"]:
    cases(name, XY, getattr(gems, name), getattr(torch, name))
for name in ["silu_backward", "sigmoid_backward", "tanh_backward", "gelu_backward"]:
    cases(name, XY, getattr(gems, name), getattr(aten, name))
for name in ["sum", "mean", "max", "min", "prod", "argmax", "trace", "tril", "triu"]:
    cases(name, X, getattr(gems, name), getattr(torch, name))


def alike(name, specs, call, *assume, own=None):
    """An operator that is called as PyTorch's of the same name is."""
    target, reference = getattr(gems, own or name), getattr(aten, name.removesuffix("_dim"))
    cases(name, specs, lambda *x: call(target, *x), lambda *x: call(reference, *x), *assume)


alike("addcdiv", XYZ, lambda f, x, y, z: f(x, y, z, value=0.5))
alike("addcmul", XYZ, lambda f, x, y, z: f(x, y, z, value=0.5))
alike("bitwise_and", "i32[M,N] i32[M,N]", lambda f, x, y: f(x, y), own="bitwise_and_tensor")
alike("celu", X, lambda f, x: f(x, 2.0))
alike("clamp", X, lambda f, x: f(x, -1.0, 2.0))
alike("elu", X, lambda f, x: f(x, 0.5))
alike("glu", "f32[M,2*N]", lambda f, x: f(x, -1))
alike("lerp", XYZ, lambda f, x, y, z: f(x, y, z), own="lerp_tensor")
alike("log_sigmoid", X, lambda f, x: f(x))
alike("logical_and", "bool[M,N] bool[M,N]", lambda f, x, y: f(x, y))
alike("masked_fill", f"{X} bool[M,N]", lambda f, x, mask: f(x, mask, 2.0))
alike("pow", X, lambda f, x: f(x, 2), own="pow_tensor_scalar")
alike("threshold", X, lambda f, x: f(x, 0.5, 2.0))
alike("where", f"bool[M,N] {XY}", lambda f, mask, x, y: f(mask, x, y), own="where_self")

alike("all_dim", "bool[M,N]", lambda f, x: f(x, 1))
alike("any_dim", "bool[M,N]", lambda f, x: f(x, 1))
alike("amax", X, lambda f, x: f(x, [1]))
alike("argmin", X, lambda f, x: f(x, 1))
alike("cumsum", X, lambda f, x: f(x, 1))
alike("max_dim", X, lambda f, x: f(x, 1))
alike("mean_dim", X, lambda f, x: f(x, [1]))
alike("prod_dim", X, lambda f, x: f(x, 1))
alike("sum_dim", X, lambda f, x: f(x, [0]))
alike("var_mean", X, lambda f, x: f(x, [1], correction=0))
alike("linalg_vector_norm", X, lambda f, x: f(x, 2, [1]), own="vector_norm")
alike("mse_loss", XY, lambda f, x, y: f(x, y))

alike("addmm", f"{X} f32[M,K] f32[K,N]", lambda f, c, a, b: f(c, a, b, beta=0.5, alpha=2.0))
alike("addmv", f"f32[M] {X} f32[N]", lambda f, c, a, b: f(c, a, b, beta=0.5, alpha=2.0))
alike("addr", f"{X} f32[M] f32[N]", lambda f, c, a, b: f(c, a, b, beta=0.5, alpha=2.0))
alike("bmm", "f32[B,M,K] f32[B,K,N]", lambda f, a, b: f(a, b))
alike("dot", "f32[N] f32[N]", lambda f, a, b: f(a, b))
alike("mm", "f32[M,K] f32[K,N]", lambda f, a, b: f(a, b))
alike("mv", f"{X} f32[N]", lambda f, a, b: f(a, b))
alike("outer", "f32[M] f32[N]", lambda f, a, b: f(a, b))

alike("cat", "f32[M,N] f32[M,K]", lambda f, x, y: f([x, y], 1))
alike("constant_pad_nd", X, lambda f, x: f(x, [1, 2], 3.0))
alike("diag", "f32[N]", lambda f, x: f(x))
alike("embedding", "f32[V,N] i64[M]", lambda f, table, index: f(table, index), "0 <= x1 < V")
alike("flip", X, lambda f, x: f(x, [1]))
alike("gather", f"{X} i64[M,K]", lambda f, x, index: f(x, 1, index), "0 <= x1 < N")
alike("index_select", f"{X} i64[K]", lambda f, x, index: f(x, 1, index), "0 <= x1 < N")
alike("stack", XY, lambda f, x, y: f([x, y], 0))

alike("softmax", X, lambda f, x: f(x, 1))
alike("log_softmax", X, lambda f, x: f(x, 1))
alike("_softmax_backward_data", XY, lambda f, g, y: f(g, y, 1, y.dtype), own="softmax_backward")
alike("_log_softmax_backward_data", XY, lambda f, g, y: f(g, y, 1, y.dtype), own="log_softmax_backward")
alike("nll_loss_forward", "f32[M,V] i64[M]", lambda f, x, t: f(x, t, None, 0, -100)[0], "0 <= x1 < V")


def rms_norm(x, weight, eps):
    return F.rms_norm(x, x.shape[-1:], weight, eps)


def layer_norm(x, weight, bias, eps):
    return F.layer_norm(x, x.shape[-1:], weight, bias, eps)


cases("layer_norm", NORM, lambda x, w, b, eps: gems.layer_norm(x, x.shape[1:], w, b, eps)[0], layer_norm, "eps > 0")
cases(
    "rms_norm",
    f"{X}:grad f32[N]:grad real",
    lambda x, w, eps: gems.rms_norm(x, x.shape[1:], w, eps),
    rms_norm,
    "eps > 0",
)
cases(
    "skip_layer_norm",
    f"{X} {NORM}",
    lambda x, residual, w, b, eps: gems.skip_layer_norm(x, residual, x.shape[1:], w, b, eps),
    lambda x, residual, w, b, eps: layer_norm(x + residual, w, b, eps),
    "eps > 0",
)
cases(
    "fused_add_rms_norm",
    f"{XY} f32[N] real",
    lambda x, residual, w, eps: gems.fused_add_rms_norm(x.clone(), residual.clone(), x.shape[1:], w, eps),
    lambda x, residual, w, eps: (rms_norm(x + residual, w, eps), x + residual),
    "eps > 0",
)
cases("silu_and_mul", f"{X}:grad {X}:grad", gems.silu_and_mul, lambda x, y: F.silu(x) * y)
cases("gelu_and_mul", XY, gems.gelu_and_mul, lambda x, y: F.gelu(x) * y)
cases("cross_entropy", "f32[M,V]:grad i64[M]", gems.cross_entropy_loss, F.cross_entropy, "0 <= target < V")
