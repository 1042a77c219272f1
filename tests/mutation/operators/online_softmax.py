"""Softmax with a running maximum and a rescaled sum."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]


@triton.jit
def kernel(y, x, n, BLOCK: tl.constexpr):
    row = tl.program_id(0) * n
    peak = -float("inf")
    total = 0.0
    for start in range(0, n, BLOCK):
        columns = start + tl.arange(0, BLOCK)
        v = tl.load(x + row + columns, mask=columns < n, other=-float("inf"))
        higher = tl.maximum(peak, tl.max(v, 0))
        total = total * tl.exp(peak - higher) + tl.sum(tl.exp(v - higher), 0)
        peak = higher
    for start in range(0, n, BLOCK):
        columns = start + tl.arange(0, BLOCK)
        v = tl.load(x + row + columns, mask=columns < n)
        tl.store(y + row + columns, tl.exp(v - peak) / total, mask=columns < n)


def op(x):
    y = torch.empty_like(x)
    kernel[(x.shape[0],)](y, x, x.shape[1], BLOCK=4)
    return y


def reference(x):
    return x.softmax(1)
