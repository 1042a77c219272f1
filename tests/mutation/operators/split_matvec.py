"""A matrix times a vector, with the inner axis split over programs that add atomically."""

import triton
import triton.language as tl

ARGS = ["f32[M,K]", "f32[K]"]


@triton.jit
def kernel(y, a, x, m, k, BLOCK: tl.constexpr):
    rows = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    depth = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)
    inside = (rows[:, None] < m) & (depth[None, :] < k)
    tile = tl.load(a + rows[:, None] * k + depth[None, :], mask=inside, other=0.0)
    vector = tl.load(x + depth, mask=depth < k, other=0.0)
    tl.atomic_add(y + rows, tl.sum(tile * vector[None, :], 1), mask=rows < m)


def op(a, x):
    m, k = a.shape
    y = a.new_zeros(m)
    kernel[(triton.cdiv(m, 4), triton.cdiv(k, 4))](y, a, x, m, k, BLOCK=4)
    return y


def reference(a, x):
    return a @ x
