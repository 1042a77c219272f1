"""The last tile is moved back to end with the row, so that no mask is needed."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
ASSUME = ["N >= 16"]
FAULTS = [
    ("N - BLOCK)", "tl.maximum(N - BLOCK - 1, 0))"),
    ("triton.cdiv(N, 16)", "N // 16"),
    ("x * x)", "x * x + start)"),
]


@triton.jit
def square(X, Y, N, BLOCK: tl.constexpr):
    start = tl.minimum(tl.program_id(0) * BLOCK, N - BLOCK)
    cells = tl.program_id(1) * N + start + tl.arange(0, BLOCK)
    x = tl.load(X + cells)
    tl.store(Y + cells, x * x)


def op(x):
    M, N = x.shape
    y = torch.empty_like(x)
    square[(triton.cdiv(N, 16), M)](x, y, N, 16)
    return y


def reference(x):
    return x * x
