"""Each row's maximum and its first position, carried over blocks."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=200)]


@triton.jit
def argmax_kernel(X, Value, Index, N, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    best = -float("inf")
    where = 0
    for start in range(0, N, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        x = tl.load(X + row * N + cols, mask=cols < N, other=-float("inf"))
        value, lane = tl.max(x, 0, return_indices=True)
        better = value > best
        best = tl.where(better, value, best)
        where = tl.where(better, start + lane, where)
    tl.store(Value + row, best)
    tl.store(Index + row, where)


def op(x):
    value, index = x.new_empty(x.shape[0]), x.new_empty(x.shape[0], dtype=torch.int64)
    argmax_kernel[(x.shape[0],)](x, value, index, x.shape[1], BLOCK=64)
    return value, index


def reference(x):
    return x.amax(dim=1), x.argmax(dim=1)
