"""Each program takes whole tiles of rows from the start of its share, so its last tile runs into the next share."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]", "f32[N]"]
ASSUME = ["N <= 8"]
FAULTS = [
    ("first + share, ROWS", "first + share - 1, ROWS"),
    ("triton.cdiv(M, programs)", "M // programs"),
    ("x * w, live", "x * w + first, live"),
    ("(rows < first + share) & live", "live"),
]


@triton.jit
def scale(X, W, Y, Totals, M, N, share, ROWS: tl.constexpr, COLS: tl.constexpr):
    first = tl.program_id(0) * share
    cols = tl.arange(0, COLS)
    w = tl.load(W + cols, cols < N, other=0.0)[None, :]
    total = tl.zeros([ROWS, COLS], tl.float32)
    for start in range(first, first + share, ROWS):
        rows = start + tl.arange(0, ROWS)[:, None]
        live = (rows < M) & (cols[None, :] < N)
        x = tl.load(X + rows * N + cols[None, :], live, other=0.0)
        tl.store(Y + rows * N + cols[None, :], x * w, live)
        total += tl.where((rows < first + share) & live, x, 0.0)
    tl.store(Totals + tl.program_id(0) * N + cols, tl.sum(total, 0), cols < N)


def op(x, w):
    M, N = x.shape
    programs = min(6, M)
    y, totals = torch.empty_like(x), x.new_empty(programs, N)
    scale[(programs,)](x, w, y, totals, M, N, triton.cdiv(M, programs), 4, 8)
    return y, totals.sum(0)


def reference(x, w):
    return x * w, x.sum(0)
