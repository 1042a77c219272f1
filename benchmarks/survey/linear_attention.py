"""flash-linear-attention: the functions behind its activation and norm modules, with their gradients."""

import torch
import torch.nn.functional as F
from fla.modules import activations
from fla.modules.norm import fused_norm_gate, l2norm, layernorm, layernorm_gated

from survey.catalogue import Catalogue

cases = Catalogue()

X = "f32[M,N]:grad"
ROW = "f32[N]:grad"
LINEAR = "f32[K,N]:grad f32[K]:grad"


def power_gate(x):
    base = torch.where(x > 0, x, 1.0)
    return torch.where(x > 0, torch.exp(3 / (base.sqrt() + 1) * base.log()), x) * x.sigmoid()


def layer_norm(x, weight, bias, eps):
    return F.layer_norm(x, x.shape[-1:], weight, bias, eps)


def rms_norm(x, weight, eps):
    return F.rms_norm(x, x.shape[-1:], weight, eps)


cases("sigmoid", X, activations.sigmoid, torch.sigmoid)
cases("logsigmoid", X, activations.logsigmoid, F.logsigmoid)
cases("swish", X, activations.swish, F.silu)
cases("elu_p1", X, activations.elu_p1, lambda x: F.elu(x) + 1)
cases("swiglu", f"{X} {X}", activations.swiglu, lambda x, y: F.silu(x) * y)
cases("sigmoidglu", f"{X} {X}", activations.sigmoidglu, lambda x, y: x.sigmoid() * y)
cases("powglu", f"{X} {X}", activations.powglu, lambda x, y: power_gate(x) * y)
cases(
    "swiglu_linear",
    f"{X} {X} {LINEAR}",
    lambda x, y, w, b: activations.swiglu_linear(x, y, w, b),
    lambda x, y, w, b: F.linear(F.silu(x) * y, w, b),
)
cases(
    "sigmoidglu_linear",
    f"{X} {X} {LINEAR}",
    activations.sigmoidglu_linear,
    lambda x, y, w, b: F.linear(x.sigmoid() * y, w, b),
)
cases("l2norm", f"{X} real", l2norm.l2norm, lambda x, eps: x / (x.square().sum(1, True) + eps).sqrt(), "eps > 0")
cases(
    "layer_norm",
    f"{X} {ROW} {ROW} real",
    lambda x, w, b, eps: layernorm.layer_norm(x, w, b, eps=eps),
    layer_norm,
    "eps > 0",
)
cases("rms_norm", f"{X} {ROW} real", lambda x, w, eps: layernorm.rms_norm(x, w, None, eps=eps), rms_norm, "eps > 0")
cases(
    "group_norm",
    "f32[M,2*N]:grad f32[2*N]:grad f32[2*N]:grad real",
    lambda x, w, b, eps: layernorm.group_norm(x, w, b, eps=eps, num_groups=2),
    lambda x, w, b, eps: layer_norm(x.unflatten(1, (2, -1)), None, None, eps).flatten(1) * w + b,
    "eps > 0",
)
cases(
    "rms_norm_linear",
    f"{X} {ROW} {LINEAR} real",
    lambda x, w, a, b, eps: layernorm.rms_norm_linear(x, w, None, a, b, eps=eps),
    lambda x, w, a, b, eps: F.linear(rms_norm(x, w, eps), a, b),
    "eps > 0",
)
cases(
    "fused_layer_norm_gated",
    f"{X} {X} {ROW} {ROW} real",
    lambda x, gate, w, b, eps: fused_norm_gate.layer_norm_gated(x, gate, w, b, eps=eps),
    lambda x, gate, w, b, eps: layer_norm(x, w, b, eps) * F.silu(gate),
    "eps > 0",
)
cases(
    "fused_rms_norm_gated",
    f"{X} {X} {ROW} real",
    lambda x, gate, w, eps: fused_norm_gate.rms_norm_gated(x, gate, w, None, eps=eps),
    lambda x, gate, w, eps: rms_norm(x, w, eps) * F.silu(gate),
    "eps > 0",
)
cases(
    "layer_norm_gated",
    f"{X} {ROW} {ROW} {X} real",
    layernorm_gated.layernorm_fn,
    lambda x, w, b, gate, eps: layer_norm(x, w, b, eps) * F.silu(gate),
    "eps > 0",
)
cases(
    "rms_norm_gated",
    f"{X} {ROW} {X} real",
    lambda x, w, gate, eps: layernorm_gated.rmsnorm_fn(x, w, None, gate, eps),
    lambda x, w, gate, eps: rms_norm(x, w, eps) * F.silu(gate),
    "eps > 0",
)
