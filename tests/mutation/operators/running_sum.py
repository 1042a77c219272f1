"""A cumulative sum, with a carry from tile to tile."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]


@triton.jit
def kernel(y, x, n, BLOCK: tl.constexpr):
    row = tl.program_id(0) * n
    carry = 0.0
    for start in range(0, n, BLOCK):
        at = start + tl.arange(0, BLOCK)
        v = tl.load(x + row + at, mask=at < n, other=0.0)
        tl.store(y + row + at, carry + tl.cumsum(v, 0), mask=at < n)
        carry += tl.sum(v, 0)


def op(x):
    y = torch.empty_like(x)
    kernel[(x.shape[0],)](y, x, x.shape[1], BLOCK=4)
    return y


def reference(x):
    return x.cumsum(1)
