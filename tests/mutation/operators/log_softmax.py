"""Log-softmax of short rows that may hold -inf."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]:neginf"]
ASSUME = ["N <= 8"]


@triton.jit
def kernel(y, x, stride, n, BLOCK: tl.constexpr):
    columns = tl.arange(0, BLOCK)
    at = tl.program_id(0) * stride + columns
    v = tl.load(x + at, mask=columns < n, other=-float("inf"))
    v -= tl.max(v, 0)
    tl.store(y + at, v - tl.log(tl.sum(tl.exp(v), 0)), mask=columns < n)


def op(x):
    y = torch.empty_like(x)
    kernel[(x.shape[0],)](y, x, x.stride(0), x.shape[1], BLOCK=8)
    return y


def reference(x):
    return x.log_softmax(1)
