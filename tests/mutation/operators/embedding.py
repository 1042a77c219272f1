"""Rows of a table, by indices that may count from the end."""

import triton
import triton.language as tl

ARGS = ["f32[V,D]", "i64[N]"]
ASSUME = ["-V <= index < V"]


@triton.jit
def kernel(out, table, index, rows, width, BLOCK: tl.constexpr):
    token = tl.program_id(0)
    row = tl.load(index + token)
    row = tl.where(row < 0, row + rows, row)
    start = 0
    while start < width:
        at = start + tl.arange(0, BLOCK)
        tl.store(out + token * width + at, tl.load(table + row * width + at, mask=at < width), mask=at < width)
        start += BLOCK


def op(table, index):
    out = table.new_empty(index.shape[0], table.shape[1])
    kernel[(index.shape[0],)](out, table, index, table.shape[0], table.shape[1], BLOCK=4)
    return out


def reference(table, index):
    return table[index]
