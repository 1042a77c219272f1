"""The transpose of a strided matrix."""

import triton
import triton.language as tl

ARGS = ["f32[M,N]:strided"]


@triton.jit
def kernel(y, x, m, n, row_stride, column_stride, BLOCK: tl.constexpr):
    rows = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    columns = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)
    inside = (rows[:, None] < m) & (columns[None, :] < n)
    tile = tl.load(x + rows[:, None] * row_stride + columns[None, :] * column_stride, mask=inside)
    tl.store(y + columns[:, None] * m + rows[None, :], tl.trans(tile), mask=tl.trans(inside))


def op(x):
    m, n = x.shape
    y = x.new_empty(n, m)
    kernel[(triton.cdiv(m, 4), triton.cdiv(n, 4))](y, x, m, n, x.stride(0), x.stride(1), BLOCK=4)
    return y


def reference(x):
    return x.t()
