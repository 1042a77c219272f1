"""The place of a row's maximum: each lane keeps its best and the least index of that, and NaN would beat all."""

import torch
import triton
import triton.language as tl
from torch._inductor.runtime import triton_helpers

ARGS = ["f32[M,N]"]
FAULTS = [
    ("best, place, x, start + lanes", "best, place, x, lanes"),
    ("best = tl.where(live, next_best, best)", "best = next_best"),
    ('float("-inf")', "-1e4"),
]


@triton.jit
def find(X, Y, M, N, ROWS: tl.constexpr, COLS: tl.constexpr):
    rows = tl.program_id(0) * ROWS + tl.arange(0, ROWS)[:, None]
    lanes = tl.arange(0, COLS)[None, :]
    best = tl.full([ROWS, COLS], float("-inf"), tl.float32)
    place = tl.full([ROWS, COLS], 2147483647, tl.int32)
    for start in tl.range(0, N, COLS):
        live = (start + lanes < N) & (rows < M)
        x = tl.load(X + (start + lanes + N * rows), live, other=0.0)
        next_best, next_place = triton_helpers.maximum_with_index(best, place, x, start + lanes)
        best = tl.where(live, next_best, best)
        place = tl.where(live, next_place, place)
    _, first = triton_helpers.max_with_index(best, place, 1)
    tl.store(Y + rows, first[:, None], rows < M)


def op(x):
    y = x.new_empty(x.shape[0], dtype=torch.int64)
    find[(triton.cdiv(x.shape[0], 2),)](x, y, *x.shape, 2, 16)
    return y


def reference(x):
    return x.argmax(1)
