"""Argmax in two passes: the row's maximum, then the least position that holds it."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=200)]


@triton.jit
def argmax_kernel(X, Out, N, BLOCK: tl.constexpr):
    X += tl.program_id(0) * N
    top = -float("inf")
    for start in range(0, N, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        top = tl.maximum(top, tl.max(tl.load(X + cols, mask=cols < N, other=-float("inf"))))
    first = N
    for start in range(0, N, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        x = tl.load(X + cols, mask=cols < N, other=-float("inf"))
        first = tl.minimum(first, tl.min(tl.where(x == top, cols, N)))
    tl.store(Out + tl.program_id(0), first)


def op(x):
    out = x.new_empty(x.shape[0], dtype=torch.int64)
    argmax_kernel[(x.shape[0],)](x, out, x.shape[1], BLOCK=64)
    return out


def reference(x):
    return x.argmax(dim=1)
