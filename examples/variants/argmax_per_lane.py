"""Argmax in which each lane keeps its own best and its place, and the lanes are compared after the loop."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=200)]


@triton.jit
def argmax_kernel(X, Out, N, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    best = tl.full([BLOCK], -float("inf"), tl.float32)
    place = tl.zeros([BLOCK], tl.int32)
    for start in range(0, N, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        x = tl.load(X + row * N + cols, mask=cols < N, other=-float("inf"))
        higher = tl.maximum(best, x)
        place = tl.where(higher > best, cols, place)
        best = higher
    tl.store(Out + row, tl.min(tl.where(best == tl.max(best), place, N)))


def op(x):
    out = x.new_empty(x.shape[0], dtype=torch.int64)
    argmax_kernel[(x.shape[0],)](x, out, x.shape[1], BLOCK=64)
    return out


def reference(x):
    return x.argmax(dim=1)
