"""Whether all of a row is positive, with a flag that a branch clears."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=200)]


@triton.jit
def all_kernel(X, Out, N, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    holds = True
    for start in range(0, N, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        x = tl.load(X + row * N + cols, mask=cols < N, other=1.0)
        if tl.max((x <= 0).to(tl.int32)) > 0:
            holds = False
    tl.store(Out + row, holds)


def op(x):
    out = x.new_empty(x.shape[0], dtype=torch.bool)
    all_kernel[(x.shape[0],)](x, out, x.shape[1], BLOCK=64)
    return out


def reference(x):
    return (x > 0).all(dim=1)
