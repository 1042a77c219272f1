"""A running sum, whose carry is picked from a scan by adding bits, and is NaN until the first tile has set it."""

import torch
import triton
import triton.language as tl
from torch._inductor.runtime import triton_helpers

ARGS = ["f32[M,N]"]
FAULTS = [
    ("lanes == COLS - 1", "lanes == COLS - 2"),
    ("lanes == COLS - 1", "lanes >= COLS - 2"),
    ("tl.where(start > 0, carry + last", "tl.where(start >= 0, carry + last"),
]


@triton.jit
def plus(a, b):
    return a + b


@triton.jit
def scan(X, Y, M, N, ROWS: tl.constexpr, COLS: tl.constexpr):
    rows = tl.program_id(0) * ROWS + tl.arange(0, ROWS)[:, None]
    lanes = tl.arange(0, COLS)[None, :]
    carry = tl.full([ROWS, 1], float("nan"), tl.float32)
    for start in tl.range(0, N, COLS):
        live = (start + lanes < N) & (rows < M)
        x = tl.load(X + (start + lanes + N * rows), live, other=0.0)
        (within,) = tl.associative_scan((x,), 1, plus)
        last = triton_helpers.select_one(within, lanes == COLS - 1, dim=-1, keep_dims=True)
        total = tl.where(start > 0, carry + within, within)
        carry = tl.where(start > 0, carry + last, last)
        tl.store(Y + (start + lanes + N * rows), total, live)


def op(x):
    y = torch.empty_like(x)
    scan[(triton.cdiv(x.shape[0], 2),)](x, y, *x.shape, 2, 16)
    return y


def reference(x):
    return x.cumsum(1)
