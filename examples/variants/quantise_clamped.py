"""Quantisation to int8, with a clamp that keeps the cast in range."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[N]"]
SAMPLES = [dict(N=1), dict(N=100)]


@triton.jit
def quantise_kernel(X, Y, N, BLOCK: tl.constexpr):
    i = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    scaled = 64 * tl.load(X + i, mask=i < N)
    tl.store(Y + i, tl.minimum(tl.maximum(scaled, -128.0), 127.0).to(tl.int8), mask=i < N)


def op(x):
    y = torch.empty_like(x, dtype=torch.int8)
    quantise_kernel[(triton.cdiv(len(x), 64),)](x, y, len(x), BLOCK=64)
    return y


def reference(x):
    return (64 * x).clamp(-128, 127).to(torch.int8)
