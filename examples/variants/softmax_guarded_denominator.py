"""Softmax whose denominator is kept from zero, although the largest term alone makes it 1."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
ASSUME = ["N <= 256"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=200)]


@triton.jit
def softmax_kernel(X, Y, N, BLOCK: tl.constexpr):
    cols = tl.arange(0, BLOCK)
    cells = tl.program_id(0) * N + cols
    x = tl.load(X + cells, mask=cols < N, other=-float("inf"))
    weights = tl.exp(x - tl.max(x))
    tl.store(Y + cells, weights / tl.maximum(tl.sum(weights), 1e-9), mask=cols < N)


def op(x):
    y = torch.empty_like(x)
    softmax_kernel[(x.shape[0],)](x, y, x.shape[1], BLOCK=256)
    return y


def reference(x):
    return x.softmax(dim=1)
