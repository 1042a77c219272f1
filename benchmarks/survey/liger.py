"""Liger-Kernel: each public autograd Function of its `ops` package, with its gradients."""

import importlib
import math

import torch
import torch.nn.functional as F

from survey.catalogue import Catalogue

cases = Catalogue()

X = "f32[M,N]:grad"
ROW = "f32[N]:grad"
LOGITS = "f32[M,V]:grad"
HEAD = "f32[M,H]:grad f32[V,H]:grad"
LABELS = "0 <= target < V"
# Each further power of two in a head count or a head's width multiplies the regimes.
HEADS = ("H <= 4", "G <= 2", "D <= 8")


def function(module, name):
    return getattr(importlib.import_module(f"liger_kernel.ops.{module}"), name).apply


def add(module, name, specs, reference, *assume, call=None):
    """`call` is given the Function's `apply` and the arguments, where it takes more than the reference does."""
    apply = function(module, name)

    def target(*arguments):
        return call(apply, *arguments) if call else apply(*arguments)

    target.__wrapped__ = reference  # The parameters take their names from it.
    cases(name.removeprefix("Liger").removesuffix("Function"), specs, target, reference, *assume)


def rms_norm(x, weight, eps):
    return F.rms_norm(x, x.shape[-1:], weight, eps)


def jensen_shannon(x, target):
    mixture = ((x.exp() + target.exp()) / 2).log()
    return (x.exp() * (x - mixture) + target.exp() * (target - mixture)).sum() / (2 * x.shape[0])


def rotate(x, cos, sin):
    first, second = x.chunk(2, dim=-1)
    return torch.cat([first * cos - second * sin, second * cos + first * sin], dim=-1)


def rope(q, k, cos, sin):
    cos, sin = (table[:, None, :, : q.shape[-1] // 2] for table in (cos, sin))
    return rotate(q, cos, sin), rotate(k, cos, sin)


def multimodal_rope(q, k, cos, sin):
    return rope(q, k, *(torch.cat([t[0, ..., :2], t[1, ..., 2:5], t[2, ..., 5:]], -1) for t in (cos, sin)))


def interleaved_rope(q, k, table):
    cos, sin = table[:, None, :, 0], table[:, None, :, 1]
    pairs = ((x[..., 0::2], x[..., 1::2]) for x in (q, k))
    return [torch.stack([a * cos - b * sin, a * sin + b * cos], -1).flatten(-2) for a, b in pairs]


def attention_residual(values, query, weight, eps):
    scores = (rms_norm(values, weight, eps) * query).sum(-1, keepdim=True)
    return (scores.softmax(0) * values).sum(0)


def poly_norm(x, weight, bias, eps):
    return sum(weight[k] * rms_norm(x ** (3 - k), None, eps) for k in range(3)) + bias


def sparsemax(x):
    ordered = x.sort(-1, descending=True).values
    ranks = torch.arange(1, x.shape[-1] + 1, device=x.device)
    # At a kink, `max` gives the gradient to the smallest support, as `relu` does. `amax` would share it.
    return (x - ((ordered.cumsum(-1) - 1) / ranks).max(-1, keepdim=True).values).relu()


def neighbourhood_attention(q, k, v):
    place = torch.arange(q.shape[2], device=q.device)
    scores = (q @ k.mT / math.sqrt(q.shape[3])).masked_fill((place[:, None] - place).abs() > 3, -math.inf)
    return scores.softmax(-1) @ v


def multi_token_attention(scores, weight):
    future = torch.ones_like(scores, dtype=torch.bool).triu(1)
    return F.conv2d(scores.masked_fill(future, -math.inf).softmax(-1), weight).masked_fill(future, 0)


def mixing_coefficients(x, phi, bias, pre, post, residual):
    mix = rms_norm(x.flatten(1), None, 1e-6) @ phi
    matrix = (mix[:, 4:] * residual + bias[4:]).unflatten(1, (2, 2)).softmax(-1) + 1e-6
    return (
        (mix[:, :2] * pre + bias[:2]).sigmoid(),
        (mix[:, 2:4] * post + bias[2:4]).sigmoid() * 2,
        matrix / (matrix.sum(1, keepdim=True) + 1e-6),
    )


def mixture_of_experts(x, gate_up, down, chosen, weights):
    gate, up = torch.einsum("th,tkih->tki", x, gate_up[chosen]).chunk(2, -1)
    return torch.einsum("tki,tkhi,tk->th", F.silu(gate) * up, down[chosen], weights)


def log_probability(logits, target):
    return logits.log_softmax(-1).gather(-1, target[..., None])[..., 0]


def policy_loss(logits, old, target, advantages):
    ratio = (log_probability(logits[:, :-1], target) - old).exp()
    return -torch.minimum(ratio * advantages[:, None], ratio.clamp(0.75, 1.25) * advantages[:, None])


add("geglu", "LigerGELUMulFunction", f"{X} {X}", lambda a, b: F.gelu(a, approximate="tanh") * b)
add("swiglu", "LigerSiLUMulFunction", f"{X} {X}", lambda a, b: F.silu(a) * b)
add(
    "swiglu",
    "LigerFusedGateUpSiLUMulFunction",
    "f32[M,2*N]:grad",
    lambda y: F.silu(y.chunk(2, 1)[0]) * y.chunk(2, 1)[1],
)
add("relu_squared", "LigerReLUSquaredFunction", X, lambda x: x.relu().square())
add("dyt", "LigerDyTFunction", f"{X} f32[1]:grad {ROW} {ROW}", lambda x, a, w, b: (a * x).tanh() * w + b)
add("softmax", "LigerSoftmaxFunction", X, lambda x: x.softmax(-1))
add("sparsemax", "LigerSparsemaxFunction", X, sparsemax, call=lambda f, x: f(x, -1))
add(
    "mlp",
    "LigerMLPFunction",
    "f32[B,T,8*H]:grad f32[8*I,8*H]:grad f32[8*I,8*H]:grad f32[8*H,8*I]:grad",
    lambda x, gate, up, down: F.linear(F.silu(F.linear(x, gate)) * F.linear(x, up), down),
)
add(
    "experimental.embedding",
    "LigerEmbeddingFunction",
    "f32[V,N]:grad i64[M]",
    lambda table, target: F.embedding(target, table),
    LABELS,
)

add("rms_norm", "LigerRMSNormFunction", f"{X} {ROW} real", rms_norm, "eps > 0")
add(
    "layer_norm",
    "LigerLayerNormFunction",
    f"{X} {ROW} {ROW} real",
    lambda x, w, b, eps: F.layer_norm(x, x.shape[1:], w, b, eps),
    "eps > 0",
)
add(
    "group_norm",
    "LigerGroupNormFunction",
    "f32[B,4,N]:grad f32[4]:grad f32[4]:grad real",
    lambda x, w, b, eps: F.group_norm(x, 2, w, b, eps),
    "eps > 0",
    call=lambda f, x, w, b, eps: f(x, w, b, 4, 2, eps),
)
add(
    "fused_add_rms_norm",
    "LigerFusedAddRMSNormFunction",
    f"{X} {X} {ROW} real",
    lambda x, residual, w, eps: (rms_norm(x + residual, w, eps), x + residual),
    "eps > 0",
)
add(
    "modulated_rms_norm",
    "LigerModulatedRMSNormFunction",
    f"{X} {ROW} {X} {X} real",
    lambda x, w, scale, shift, eps: (1 + scale) * rms_norm(x, w, eps) + shift,
    "eps > 0",
)
add("poly_norm", "LigerPolyNormFunction", f"{X} f32[3]:grad f32[]:grad real", poly_norm, "eps > 0")
add("attn_res", "LigerAttnResFunction", f"f32[3,M,N]:grad {ROW} {ROW} real", attention_residual, "eps > 0")

add(
    "cross_entropy",
    "LigerCrossEntropyFunction",
    f"{LOGITS} i64[M]",
    lambda x, target: F.cross_entropy(x, target),
    LABELS,
    call=lambda f, x, target: f(x, target, None)[0],
)
add(
    "vocab_parallel_cross_entropy",
    "LigerVocabParallelCEFunction",
    "f32[T,B,V]:grad i64[T,B]",
    lambda x, target: -log_probability(x, target),
    LABELS,
    call=lambda f, x, target: f(x, target, None, -100, 0.0, "pytorch", "global"),
)
add(
    "fused_ce_tvd",
    "LigerFusedCETVDFunction",
    f"{LOGITS} f32[M,V] i64[M]",
    lambda x, y, target: (-log_probability(x, target), (x.softmax(1) - y.softmax(1)).abs().sum(1) / 2),
    LABELS,
)
add(
    "kl_div",
    "LigerKLDivLossFunction",
    f"{LOGITS} f32[M,V]",
    lambda x, target: F.kl_div(x, target, reduction="batchmean"),
    "target >= 1e-10",
)
add("jsd", "LigerJSDFunction", f"{LOGITS} f32[M,V]", jensen_shannon)
add("tvd", "LigerTVDLossFunction", f"{LOGITS} f32[M,V]", lambda p, q: (p - q).abs().sum() / (2 * p.shape[0]))
add(
    "grpo_loss",
    "GrpoLossFunction",
    "f32[B,L+1,V]:grad f32[B,L] i64[B,L] f32[B]",
    policy_loss,
    LABELS,
    call=lambda f, x, old, t, a: f(x, old, None, t, a, None, 1.0, 0.0, 0.25, 0.25, False, "grpo", None, False)[0],
)
add(
    "fused_linear_cross_entropy",
    "LigerFusedLinearCrossEntropyFunction",
    f"{HEAD} i64[M]",
    lambda x, w, target: F.cross_entropy(F.linear(x, w), target),
    LABELS,
    call=lambda f, x, w, target: f(x, w, target)[0],
)
add(
    "fused_linear_jsd",
    "LigerFusedLinearJSDFunction",
    f"{HEAD} f32[M,H] f32[V,H]",
    lambda x, w, y, v: jensen_shannon(F.linear(x, w).log_softmax(1), F.linear(y, v).log_softmax(1)),
)
add(
    "fused_linear_kl_div",
    "LigerFusedLinearKLDivFunction",
    f"{HEAD} f32[M,V]",
    lambda x, w, target: F.kl_div(F.linear(x, w).log_softmax(1), target, reduction="batchmean"),
    "target >= 1e-10",
)
add(
    "fused_linear_score_centering",
    "LigerFusedLinearScoreCenteringFunction",
    "f32[B,T,H]:grad f32[V,H]:grad i64[B,T] f32[B] f32[B,T] f32[B,T,1]",
    lambda x, w, target, gain, own, top: -(gain[:, None] * log_probability(F.linear(x, w), target)).mean(),
    LABELS,
    call=lambda f, x, w, t, gain, own, top: f(x, w, t, torch.ones_like(t), gain, own, t[..., None], top, None, False)[
        0
    ],
)

add(
    "rope",
    "LigerRopeFunction",
    "f32[B,H,T,2*D]:grad f32[B,G,T,2*D]:grad f32[B,T,2*D] f32[B,T,2*D]",
    rope,
    *HEADS,
    call=lambda f, q, k, cos, sin: f(q.clone(), k.clone(), cos, sin),
)
add(
    "rope",
    "LigerStridedRopeFunction",
    "f32[T,B,H,2*D]:grad f32[T,B,G,2*D]:grad f32[T,D] f32[T,D]",
    lambda q, k, cos, sin: [rotate(x, cos[:, None, None], sin[:, None, None]) for x in (q, k)],
    *HEADS,
)
add(
    "qwen2vl_mrope",
    "LigerQwen2VLMRopeFunction",
    "f32[B,H,T,16]:grad f32[B,G,T,16]:grad f32[3,B,T,16] f32[3,B,T,16]",
    multimodal_rope,
    *HEADS[:2],
    call=lambda f, q, k, cos, sin: f(q.clone(), k.clone(), cos, sin, [2, 3, 3]),
)
add(
    "llama4_rope",
    "LigerLlama4RopeFunction",
    "f32[B,T,H,2*D]:grad f32[B,T,G,2*D]:grad f32[T,D,2]",
    interleaved_rope,
    call=lambda f, q, k, table: f(q.clone(), k.clone(), table),
)

add(
    "fused_neighborhood_attention",
    "LigerFusedNeighborhoodAttentionFunction",
    "f32[B,H,T,64]:grad f32[B,H,T,64]:grad f32[B,H,T,64]:grad",
    neighbourhood_attention,
)
add(
    "multi_token_attention",
    "LigerMultiTokenAttentionFunction",
    "f32[B,2,T,T]:grad f32[2,2,1,1]:grad",
    multi_token_attention,
)
add("mhc", "LigerMHCPreFunction", "f32[M,4,N]:grad f32[M,4]:grad", lambda x, h: (x * h[..., None]).sum(1))
add(
    "mhc",
    "LigerMHCPostResFunction",
    f"f32[M,4,N]:grad {X} f32[M,4]:grad f32[M,4,4]:grad",
    lambda x, y, post, residual: residual @ x + post[..., None] * y[:, None],
)
add(
    "mhc",
    "LigerMHCCoeffsFunction",
    "f32[M,2,N]:grad f32[2*N,8]:grad f32[8]:grad f32[]:grad f32[]:grad f32[]:grad",
    mixing_coefficients,
    call=lambda f, *tensors: f(*tensors, True, 1, 1e-6, 0.0, 1e-6, 2.0),
)
add(
    "fused_moe",
    "LigerFusedMoEFunction",
    "f32[T,H]:grad f32[4,2*I,H]:grad f32[4,H,I]:grad i32[T,2] f32[T,2]:grad",
    mixture_of_experts,
    "0 <= chosen < 4",
)
