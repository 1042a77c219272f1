"""A scan in three kernels: each chunk alone in logarithms, the states between chunks, and a correction."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[B,T]", "f32[B,T]"]
FAULTS = [
    ("tl.minimum(chunk * C + C, T) - 1", "tl.minimum(chunk * C + C - 1, T) - 1"),
    ("x * tl.exp(h) + y", "x * tl.exp(g) + y"),
]


@triton.jit
def compose(g, x, h, y):
    return g + h, x * tl.exp(h) + y


@triton.jit
def within_chunks(X, G, Local, Decay, T, C: tl.constexpr):
    t = tl.program_id(1) * C + tl.arange(0, C)
    at = tl.program_id(0) * T + t
    pair = tl.load(G + at, mask=t < T, other=0.0), tl.load(X + at, mask=t < T, other=0.0)
    decay, local = tl.associative_scan(pair, 0, compose)
    tl.store(Decay + at, decay, mask=t < T)
    tl.store(Local + at, local, mask=t < T)


@triton.jit
def between_chunks(Local, Decay, Before, Final, T, chunks, C: tl.constexpr):
    row = tl.program_id(0)
    h = 0.0
    for chunk in range(chunks):
        tl.store(Before + row * chunks + chunk, h)
        last = row * T + tl.minimum(chunk * C + C, T) - 1
        h = h * tl.exp(tl.load(Decay + last)) + tl.load(Local + last)
    tl.store(Final + row, h)


def op(x, g):
    B, T = x.shape
    chunks = triton.cdiv(T, 4)
    local, decay, before, final = torch.empty_like(x), torch.empty_like(x), x.new_empty(B, chunks), x.new_empty(B)
    within_chunks[(B, chunks)](x, g, local, decay, T, C=4)
    between_chunks[(B,)](local, decay, before, final, T, chunks, C=4)
    return local + decay.exp() * before[:, torch.arange(T, device=x.device) // 4], final


def reference(x, g):
    total = g.cumsum(1)
    y = (x * (-total).exp()).cumsum(1) * total.exp()
    return y, y[:, -1]
