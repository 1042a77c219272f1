"""Argmax over tiles from the last to the first, in which a tie goes to the tile that is seen later."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=200)]


@triton.jit
def argmax_kernel(X, Out, N, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    best = -float("inf")
    place = 0
    for tile in range(tl.cdiv(N, BLOCK) - 1, -1, -1):
        cols = tile * BLOCK + tl.arange(0, BLOCK)
        x = tl.load(X + row * N + cols, mask=cols < N, other=-float("inf"))
        top, lane = tl.max(x, 0, return_indices=True)
        if top >= best:
            best = top
            place = tile * BLOCK + lane
    tl.store(Out + row, place)


def op(x):
    out = x.new_empty(x.shape[0], dtype=torch.int64)
    argmax_kernel[(x.shape[0],)](x, out, x.shape[1], BLOCK=64)
    return out


def reference(x):
    return x.argmax(dim=1)
