"""flash-linear-attention: its recurrent operators, step by step and in chunks.

Each forward pass is checked against the library's own naive reference. Autograd cannot follow a Python loop of any
length, so each backward pass is checked against a reference without one. Heads have 32 keys and 32 values: each
further size brings more block sizes, and so more regimes.
"""

import torch
from fla.ops import delta_rule, gla, hgrn, linear_attn, retention, rwkv6, simple_gla
from fla.ops.delta_rule.naive import delta_rule_recurrence
from fla.ops.gla.naive import naive_recurrent_gla
from fla.ops.hgrn.naive import naive_recurrent_hgrn
from fla.ops.linear_attn.naive import naive_recurrent_linear_attn
from fla.ops.retention.naive import naive_retention
from fla.ops.rwkv6.recurrent_naive import naive_recurrent_rwkv6
from fla.ops.simple_gla.naive import naive_recurrent_simple_gla

from survey.catalogue import Catalogue

cases = Catalogue()

HEAD = "f32[B,T,H,32]"
QKV = f"{HEAD} {HEAD} {HEAD}"
SCALAR = "f32[B,T,H]"
STATE = "f32[B,H,32,32]"
SCALE = 32**-0.5
FINAL = {"output_final_state": True}


def swapped(*tensors):
    """Between the kernels' layout, in which time comes before the heads, and that of some references."""
    return [tensor.transpose(1, 2) for tensor in tensors]


def with_output_swapped(results):
    return results[0].transpose(1, 2), results[1]


def causal(scores, v, diagonal=0):
    return torch.einsum("bhts,bshv->bthv", scores.tril(diagonal), v) * SCALE


def scores_of(q, k):
    return torch.einsum("bthk,bshk->bhts", q, k)


def parallel_retention(q, k, v):
    rate = (1 - 2.0 ** (-5.0 - torch.arange(q.shape[2], device=q.device))).log()
    time = torch.arange(q.shape[1], device=q.device)
    return causal(scores_of(q, k) * (rate[:, None, None] * (time[:, None] - time)).exp(), v)


def parallel_simple_gla(q, k, v, g):
    total = g.cumsum(1).transpose(1, 2)
    return causal(scores_of(q, k) * (total[..., :, None] - total[..., None, :]).exp(), v)


def parallel_gla(q, k, v, g):
    total = g.cumsum(1)
    return causal(scores_of(q * total.exp(), k * (-total).exp()), v)


def parallel_hgrn(x, g):
    total = g.cumsum(1)
    return total.exp() * (x * (-total).exp()).cumsum(1)


def parallel_rwkv6(r, k, v, w, u):
    total = w.cumsum(1)
    earlier = causal(scores_of(r * (total - w).exp(), k * (-total).exp()), v, -1)
    return earlier + (r * u * k).sum(-1, keepdim=True) * v * SCALE


def with_gradients(specs):
    return " ".join(f"{spec}:grad" for spec in specs.split())


def add(form, linear, retain, simple, gated, elementwise, rwkv, delta):
    cases(
        f"{form}_linear",
        f"{QKV} {STATE}",
        lambda q, k, v, h: linear(q, k, v, initial_state=h, normalize=False, **FINAL),
        lambda q, k, v, h: naive_recurrent_linear_attn(q, k, v, initial_state=h, **FINAL),
    )
    cases(
        f"{form}_retention",
        QKV,
        lambda q, k, v: retain(q, k, v)[0],
        lambda q, k, v: naive_retention(*swapped(q, k, v)).transpose(1, 2),
    )
    cases(
        f"{form}_simple_gla",
        f"{QKV} {SCALAR} {STATE}",
        lambda q, k, v, g, h: simple(q, k, v, g, initial_state=h, **FINAL),
        lambda q, k, v, g, h: naive_recurrent_simple_gla(q, k, v, g, initial_state=h, **FINAL),
    )
    cases(
        f"{form}_gla",
        f"{QKV} {HEAD} {STATE}",
        lambda q, k, v, g, h: gated(q, k, v, g, initial_state=h, **FINAL),
        lambda q, k, v, g, h: naive_recurrent_gla(q, k, v, g, initial_state=h, **FINAL),
    )
    cases(
        f"{form}_hgrn",
        "f32[B,T,64] f32[B,T,64] f32[B,64]",
        lambda x, g, h: elementwise(x, g, initial_state=h, **FINAL),
        lambda x, g, h: naive_recurrent_hgrn(x, g, initial_state=h, **FINAL),
    )
    cases(
        f"{form}_rwkv6",
        f"{QKV} {HEAD} f32[H,32] {STATE}",
        lambda r, k, v, w, u, h: rwkv(r, k, v, w, u, initial_state=h, **FINAL),
        lambda r, k, v, w, u, h: with_output_swapped(
            naive_recurrent_rwkv6(*swapped(r, k, v, w), u, initial_state=h, **FINAL)
        ),
    )
    cases(
        f"{form}_delta_rule",
        # The chunked kernels refuse f32.
        f"{QKV} {SCALAR} ".replace("f32", "bf16" if form == "chunk" else "f32") + STATE,
        lambda q, k, v, beta, h: delta(q, k, v, beta, initial_state=h, **FINAL),
        lambda q, k, v, beta, h: with_output_swapped(delta_rule_recurrence(*swapped(q, k, v, beta), h, **FINAL)),
    )

    cases(
        f"{form}_linear_backward",
        with_gradients(QKV),
        lambda q, k, v: linear(q, k, v, normalize=False)[0],
        lambda q, k, v: causal(scores_of(q, k), v),
    )
    cases(f"{form}_retention_backward", with_gradients(QKV), lambda q, k, v: retain(q, k, v)[0], parallel_retention)
    cases(
        f"{form}_simple_gla_backward",
        with_gradients(f"{QKV} {SCALAR}"),
        lambda q, k, v, g: simple(q, k, v, g)[0],
        parallel_simple_gla,
    )
    cases(
        f"{form}_gla_backward", with_gradients(f"{QKV} {HEAD}"), lambda q, k, v, g: gated(q, k, v, g)[0], parallel_gla
    )
    cases(
        f"{form}_hgrn_backward",
        with_gradients("f32[B,T,64] f32[B,T,64]"),
        lambda x, g: elementwise(x, g)[0],
        parallel_hgrn,
    )
    cases(
        f"{form}_rwkv6_backward",
        with_gradients(f"{QKV} {HEAD} f32[H,32]"),
        lambda r, k, v, w, u: rwkv(r, k, v, w, u)[0],
        parallel_rwkv6,
    )


add(
    "step",
    linear_attn.fused_recurrent_linear_attn,
    retention.fused_recurrent_retention,
    simple_gla.fused_recurrent_simple_gla,
    gla.fused_recurrent_gla,
    hgrn.fused_recurrent_hgrn,
    rwkv6.fused_recurrent_rwkv6,
    delta_rule.fused_recurrent_delta_rule,
)
add(
    "chunk",
    linear_attn.chunk_linear_attn,
    retention.chunk_retention,
    simple_gla.chunk_simple_gla,
    gla.chunk_gla,
    hgrn.chunk_hgrn,
    rwkv6.chunk_rwkv6,
    delta_rule.chunk_delta_rule,
)
