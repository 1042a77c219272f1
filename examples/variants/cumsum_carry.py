"""Cumulative sums of rows, with a carry between blocks."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=200)]


@triton.jit
def cumsum_kernel(X, Y, N, BLOCK: tl.constexpr):
    base = tl.program_id(0) * N
    carry = 0.0
    for start in range(0, N, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        x = tl.load(X + base + cols, mask=cols < N, other=0.0)
        tl.store(Y + base + cols, carry + tl.cumsum(x, 0), mask=cols < N)
        carry += tl.sum(x, 0)


def op(x):
    y = torch.empty_like(x)
    cumsum_kernel[(x.shape[0],)](x, y, x.shape[1], BLOCK=64)
    return y


def reference(x):
    return torch.cumsum(x, dim=1)
