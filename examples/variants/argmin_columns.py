"""The first row at which each column is smallest, one row at a time."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=7, N=70)]


@triton.jit
def argmin_kernel(X, Out, M, N, BLOCK: tl.constexpr):
    cols = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    least = tl.full([BLOCK], float("inf"), tl.float32)
    place = tl.zeros([BLOCK], tl.int32)
    for row in range(M):
        x = tl.load(X + row * N + cols, mask=cols < N, other=0.0)
        place = tl.where(x < least, row, place)
        least = tl.minimum(least, x)
    tl.store(Out + cols, place, mask=cols < N)


def op(x):
    out = x.new_empty(x.shape[1], dtype=torch.int64)
    argmin_kernel[(triton.cdiv(x.shape[1], 64),)](x, out, *x.shape, BLOCK=64)
    return out


def reference(x):
    return x.argmin(dim=0)
