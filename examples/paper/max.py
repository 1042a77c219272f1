"""Row maximum: a loop over column tiles, each reduced into a scalar accumulator."""

import triton
import triton.language as tl

ARGS = ["f32[M,N]"]


@triton.jit
def max_kernel(x_ptr, out_ptr, row_stride, n_cols, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    row_ptr = x_ptr + row * row_stride
    largest = -float("inf")
    for tile in range(tl.cdiv(n_cols, BLOCK)):
        cols = tile * BLOCK + tl.arange(0, BLOCK)
        x = tl.load(row_ptr + cols, mask=cols < n_cols, other=-float("inf"))
        largest = tl.maximum(largest, tl.max(x, axis=0))
    tl.store(out_ptr + row, largest)


def op(x):
    rows, cols = x.shape
    out = x.new_empty(rows)
    max_kernel[(rows,)](x, out, x.stride(0), cols, BLOCK=256)
    return out


def reference(x):
    return x.amax(dim=-1)
