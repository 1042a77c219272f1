"""A row sum with a regime for each block size."""

import triton
import triton.language as tl


@triton.jit
def row_sum_kernel(x, y, N, scale, BLOCK: tl.constexpr):
    cols = tl.arange(0, BLOCK)
    row = tl.load(x + tl.program_id(0) * N + cols, mask=cols < N, other=0.0)
    tl.store(y + tl.program_id(0), scale * tl.sum(row))


def row_sum(x, scale=1.0):
    y = x.new_empty(x.shape[0])
    row_sum_kernel[(x.shape[0],)](x, y, x.shape[1], scale, BLOCK=triton.next_power_of_2(x.shape[1]))
    return y


def row_sum_wrong_at_one_block_size(x):
    return row_sum(x, 2.0 if 1024 < x.shape[1] <= 2048 else 1.0)


def row_sum_doubled_when_wide(x):
    return row_sum(x, 2.0 if x.shape[1] > 64 else 1.0)


@triton.jit
def swap_kernel(x, y, rows, half, ROWS: tl.constexpr, HALF: tl.constexpr):
    i, j = tl.arange(0, ROWS)[:, None], tl.arange(0, HALF)[None, :]
    at, mask = 2 * half * i + j, (i < rows) & (j < half)
    tl.store(y + at, -tl.load(x + at + half, mask=mask), mask=mask)
    tl.store(y + at + half, tl.load(x + at, mask=mask), mask=mask)


def swap_halves(x):
    y, sides = x.new_empty(x.shape), (x.shape[0], x.shape[1] // 2)
    swap_kernel[(1,)](x, y, *sides, *map(triton.next_power_of_2, sides))
    return y


def reference(x):
    return x.sum(dim=1)
