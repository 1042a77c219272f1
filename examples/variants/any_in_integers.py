"""Whether a row has a negative element, with a flag for each lane that is kept as 0 or 1."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=200)]


@triton.jit
def either(a, b):
    return a | b


@triton.jit
def any_kernel(X, Out, N, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    found = tl.zeros([BLOCK], tl.int32)
    for start in range(0, N, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        x = tl.load(X + row * N + cols, mask=cols < N, other=0.0)
        found |= (x < 0).to(tl.int32)
    tl.store(Out + row, tl.reduce(found, 0, either) != 0)


def op(x):
    out = x.new_empty(x.shape[0], dtype=torch.bool)
    any_kernel[(x.shape[0],)](x, out, x.shape[1], BLOCK=64)
    return out


def reference(x):
    return (x < 0).any(dim=1)
