"""Cumulative sums in which the carry is picked from the last lane of each block's result."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[N]"]
SAMPLES = [dict(N=1), dict(N=200)]


@triton.jit
def cumsum_kernel(X, Y, N, BLOCK: tl.constexpr):
    lanes = tl.arange(0, BLOCK)
    carry = 0.0
    for start in range(0, N, BLOCK):
        sums = tl.cumsum(tl.load(X + start + lanes, mask=start + lanes < N, other=0.0), 0) + carry
        tl.store(Y + start + lanes, sums, mask=start + lanes < N)
        carry = tl.sum(tl.where(lanes == BLOCK - 1, sums, 0.0))


def op(x):
    y = torch.empty_like(x)
    cumsum_kernel[(1,)](x, y, x.numel(), BLOCK=64)
    return y


def reference(x):
    return x.cumsum(0)
