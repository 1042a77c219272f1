"""Sums of each column from the last row upwards, in a backward loop."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[T,D]"]
SAMPLES = [dict(T=1, D=1), dict(T=6, D=70)]


@triton.jit
def suffix_kernel(X, Y, T, D, BLOCK: tl.constexpr):
    d = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    running = tl.zeros([BLOCK], tl.float32)
    for t in range(T - 1, -1, -1):
        running += tl.load(X + t * D + d, mask=d < D, other=0.0)
        tl.store(Y + t * D + d, running, mask=d < D)


def op(x):
    y = torch.empty_like(x)
    suffix_kernel[(triton.cdiv(x.shape[1], 64),)](x, y, *x.shape, BLOCK=64)
    return y


def reference(x):
    return x.flip(0).cumsum(0).flip(0)
