"""The gated delta rule, whose state has no closed form, in two kernels that tile and lay it out differently."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[B,T,4]", "f32[B,T,4]", "f32[B,T,V]", "f32[B,T]", "f32[B,4,V]"]
FAULTS = [
    ("error = v - tl.sum(state * k[None, :], 1)", "error = v + tl.sum(state * k[None, :], 1)"),
    ("other=0.0)  # the start", "other=0.0) * 2"),
    ("state *= beta", "state *= tl.where(t == 3, 1.0, beta)"),
]


@triton.jit
def tiled(Q, K, V, Beta, Start, Out, End, T, width, BLOCK: tl.constexpr):
    batch = tl.program_id(1)
    keys, values = tl.arange(0, 4), tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    cells = (batch * 4 + keys[None, :]) * width + values[:, None]
    state = tl.load(Start + cells, mask=values[:, None] < width, other=0.0)  # the start
    for t in range(T):
        at = batch * T + t
        k = tl.load(K + at * 4 + keys)
        v = tl.load(V + at * width + values, mask=values < width, other=0.0)
        beta = tl.load(Beta + at)
        state *= beta
        error = v - tl.sum(state * k[None, :], 1)
        state += error[:, None] * k[None, :]
        tl.store(Out + at * width + values, tl.sum(state * tl.load(Q + at * 4 + keys)[None, :], 1), mask=values < width)
    tl.store(End + cells, state, mask=values[:, None] < width)


@triton.jit
def by_columns(Q, K, V, Beta, Start, Out, End, T, width):
    batch, column = tl.program_id(0) // width, tl.program_id(0) % width
    keys = tl.arange(0, 4)
    state = tl.load(Start + (batch * 4 + keys) * width + column)
    for at in range(batch * T, batch * T + T):
        k = tl.load(K + at * 4 + keys)
        state = tl.load(Beta + at) * (state - k * tl.sum(k * state)) + k * tl.load(V + at * width + column)
        tl.store(Out + at * width + column, tl.sum(tl.load(Q + at * 4 + keys) * state))
    tl.store(End + (batch * 4 + keys) * width + column, state)


def op(q, k, v, beta, start):
    out, end = torch.empty_like(v), torch.empty_like(start)
    B, T, V = v.shape
    tiled[(triton.cdiv(V, 2), B)](q, k, v, beta, start, out, end, T, V, BLOCK=2)
    return out, end


def reference(q, k, v, beta, start):
    out, end = torch.empty_like(v), torch.empty_like(start)
    B, T, V = v.shape
    by_columns[(B * V,)](q, k, v, beta, start, out, end, T, V)
    return out, end
