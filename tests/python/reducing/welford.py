"""A row's variance: Welford's update in each lane, whose first step differs, and then a merge of the lanes."""

import torch
import triton
import triton.language as tl
from torch._inductor.runtime import triton_helpers

ARGS = ["f32[M,N]"]
FAULTS = [("squares / count", "squares / (count + 1)"), ("m2 = tl.zeros(", "m2 = 1 + tl.zeros(")]


@triton.jit
def variance(X, Y, M, N, ROWS: tl.constexpr, COLS: tl.constexpr):
    rows = tl.program_id(0) * ROWS + tl.arange(0, ROWS)[:, None]
    lanes = tl.arange(0, COLS)[None, :]
    mean = tl.zeros([ROWS, COLS], tl.float32)
    m2 = tl.zeros([ROWS, COLS], tl.float32)
    weight = tl.zeros([ROWS, COLS], tl.float32)
    for start in tl.range(0, N, COLS):
        live = (start + lanes < N) & (rows < M)
        x = tl.load(X + (start + lanes + N * rows), live, other=0.0)
        next_mean, next_m2, next_weight = triton_helpers.welford_reduce(x, mean, m2, weight, start == 0)
        mean = tl.where(live, next_mean, mean)
        m2 = tl.where(live, next_m2, m2)
        weight = tl.where(live, next_weight, weight)
    _, squares, count = triton_helpers.welford(mean, m2, weight, 1)
    tl.store(Y + rows, (squares / count)[:, None], rows < M)


def op(x):
    y = torch.empty_like(x[:, 0])
    variance[(triton.cdiv(x.shape[0], 2),)](x, y, *x.shape, 2, 16)
    return y


def reference(x):
    return x.var(1, correction=0)
