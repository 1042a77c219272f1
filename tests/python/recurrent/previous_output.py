"""A recurrence that keeps no state of its own: each step reads the row that the step before stored."""

import triton
import triton.language as tl

ARGS = ["f32[T,D]", "f32[T,D]"]
FAULTS = [
    ("Y + (t - 1) * D + d", "Y + tl.maximum(t - 2, 0) * D + d"),
    ("Y + (t - 1) * D + d", "Y + (t - 1) * D + 0 * d"),
    ("gate * before, mask=d < D", "gate * before, mask=(d < D) & (before > 0)"),
]


@triton.jit
def kernel(G, Y, T, D, BLOCK: tl.constexpr):
    d = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    for t in range(1, T):
        before = tl.load(Y + (t - 1) * D + d, mask=d < D, other=0.0)
        gate = tl.exp(tl.load(G + t * D + d, mask=d < D, other=0.0))
        tl.store(Y + t * D + d, tl.load(Y + t * D + d, mask=d < D, other=0.0) + gate * before, mask=d < D)


def op(x, g):
    y = x.clone()
    kernel[(triton.cdiv(x.shape[1], 4),)](g, y, *x.shape, BLOCK=4)
    return y


def reference(x, g):
    total = g.cumsum(0)
    return total.exp() * (x * (-total).exp()).cumsum(0)
