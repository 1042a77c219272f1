"""A variance in two launches: a fixed number of pieces, each padded with weights of 0, and then a merge of those."""

import triton
import triton.language as tl
from torch._inductor.runtime import triton_helpers

ARGS = ["f32[N]"]
FAULTS = [
    ("tl.where(inside, 1.0, 0.0)", "tl.where(inside, 1.0, 1.0)"),
    ("(N + 12) // 13", "(N + 11) // 13"),
    ("tl.load(Weight + pieces, pieces < 13", "tl.load(Weight + pieces, pieces < 12"),
]


@triton.jit(do_not_specialize=["N", "length"])
def partial(X, Mean, M2, Weight, N, length, ROWS: tl.constexpr, COLS: tl.constexpr):
    pieces = tl.program_id(0) * ROWS + tl.arange(0, ROWS)[:, None]
    lanes = tl.arange(0, COLS)[None, :]
    mean = tl.zeros([ROWS, COLS], tl.float32)
    m2 = tl.zeros([ROWS, COLS], tl.float32)
    weight = tl.zeros([ROWS, COLS], tl.float32)
    for start in tl.range(0, length, COLS):
        live = (start + lanes < length) & (pieces < 13)
        index = start + lanes + pieces * ((N + 12) // 13)
        inside = index < N
        x = tl.load(X + index, live & inside, other=0.0)
        next_mean, next_m2, next_weight = triton_helpers.welford_combine(
            mean, m2, weight, x, tl.zeros_like(x), tl.where(inside, 1.0, 0.0)
        )
        mean = tl.where(live, next_mean, mean)
        m2 = tl.where(live, next_m2, m2)
        weight = tl.where(live, next_weight, weight)
    centre, squares, count = triton_helpers.welford(mean, m2, weight, 1)
    tl.store(Mean + pieces, centre[:, None], pieces < 13)
    tl.store(M2 + pieces, squares[:, None], pieces < 13)
    tl.store(Weight + pieces, count[:, None], pieces < 13)


@triton.jit(do_not_specialize=["N"])
def merge(Mean, M2, Weight, Y, N):
    pieces = tl.arange(0, 16)
    mean = tl.load(Mean + pieces, pieces < 13, other=0.0)
    m2 = tl.load(M2 + pieces, pieces < 13, other=0.0)
    weight = tl.load(Weight + pieces, pieces < 13, other=0.0)
    _, squares, _ = triton_helpers.welford(mean, m2, weight, 0)
    tl.store(Y, squares / N.to(tl.float32))


def op(x):
    mean, m2, weight, y = x.new_empty(13), x.new_empty(13), x.new_empty(13), x.new_empty(())
    partial[(7,)](x, mean, m2, weight, len(x), (len(x) + 12) // 13, 2, 16)
    merge[(1,)](mean, m2, weight, y, len(x))
    return y


def reference(x):
    return x.var(correction=0)
