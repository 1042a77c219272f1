"""Wrong operators, each aimed at one assumption that a proof could make by mistake. `NAME_reference` is the intent."""

import torch
import triton
import triton.language as tl


@triton.jit
def difference_kernel(X, Scratch, Y):
    i = tl.program_id(0)
    tl.store(Y + i, tl.load(X + i) + (tl.load(Scratch + 2 * i) - tl.load(Scratch + 2 * i + 1)))


def unwritten_cells_cancel(x):
    y = torch.empty_like(x)
    difference_kernel[(x.numel(),)](x, x.new_empty(2 * x.numel(), dtype=torch.int32), y)
    return y


def unwritten_cells_cancel_reference(x):
    return x.clone()


@triton.jit
def count_kernel(X, Total):
    tl.atomic_add(Total, tl.load(X + tl.program_id(0)))


def atomic_sum_wraps(x):
    total = x.new_zeros(())
    count_kernel[(x.numel(),)](x, total)
    return total.float()


def atomic_sum_wraps_reference(x):
    return x.float().sum()


@triton.jit
def share_kernel(X, Y, N, BLOCK: tl.constexpr):
    cols = tl.arange(0, BLOCK)
    kept = tl.load(X + tl.program_id(0) * N + cols, mask=cols < N, other=0.0) > 0
    count = tl.sum(tl.where(kept, 1.0, 0.0))
    tl.store(Y + tl.program_id(0), tl.sum(tl.where(kept, 1.0 / count, 0.0)))


def shares_of_nothing(x):
    y = x.new_empty(x.shape[0])
    share_kernel[(x.shape[0],)](x, y, x.shape[1], BLOCK=8)
    return y


def shares_of_nothing_reference(x):
    return x.new_ones(x.shape[0])


@triton.jit
def sign_kernel(A, B, Y):
    i = tl.program_id(0)
    a, b = tl.load(A + i), tl.load(B + i)
    tl.store(Y + i, tl.where(tl.where(b == 0, -1.0, a / tl.abs(b)) >= 0, 1.0, 0.0))


def guarded_quotient_compared(a, b):
    y = torch.empty_like(a)
    sign_kernel[(a.numel(),)](a, b, y)
    return y


def guarded_quotient_compared_reference(a, b):
    return ((b == 0) | (a >= 0)).float()


@triton.jit
def table_kernel(X, Table, Y, M, N):
    for i in range(M):
        running = 0.0
        total = 0.0
        for j in range(N):
            tl.store(Table + i * N + j, running)
            total += tl.load(Table + tl.maximum(i - 1, 0) * N + j)
            running += tl.load(X + i * N + j)
        tl.store(Y + i, total)


def reads_the_previous_row(x):
    y = x.new_empty(x.shape[0])
    table_kernel[(1,)](x, torch.empty_like(x), y, *x.shape)
    return y


def reads_the_previous_row_reference(x):
    M, N = x.shape
    earlier = torch.arange(N)[None, :] < torch.arange(N)[:, None]
    return torch.where(earlier, x[:, None, :], 0.0).sum((1, 2))


@triton.jit
def roll_kernel(X, Y, n, BLOCK: tl.constexpr):
    i = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(Y + i, tl.load(X + (i - 1) % n, mask=i < n), mask=i < n)


def remainder_truncates(x):
    y = torch.empty_like(x)
    roll_kernel[(triton.cdiv(x.numel(), 64),)](x, y, x.numel(), BLOCK=64)
    return y


def remainder_truncates_reference(x):
    return torch.cat([x[-1:], x[:-1]])


@triton.jit
def shift_kernel(X, n, BLOCK: tl.constexpr):
    i = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    following = tl.load(X + i + 1, mask=i + 1 < n, other=0.0)
    tl.debug_barrier()
    tl.store(X + i, following, mask=i < n)


def right_in_launch_order(x):
    y = x.clone()
    shift_kernel[(triton.cdiv(y.numel(), 64),)](y, y.numel(), BLOCK=64)
    return y


def right_in_launch_order_reference(x):
    return torch.cat([x[1:], x.new_zeros(1)])


@triton.jit
def double_kernel(X, Y, n, BLOCK: tl.constexpr):
    i = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(Y + i, 2 * tl.load(X + i, mask=i < n), mask=i < n)


def output_overlaps_input(x):
    both = torch.cat([x.new_zeros(1), x])
    double_kernel[(triton.cdiv(x.numel(), 64),)](both[1:], both, x.numel(), BLOCK=64)
    return both[:-1]


def output_overlaps_input_reference(x):
    return 2 * x


@triton.jit
def fill_kernel(Ids, Scratch, N):
    if N != 77:
        tl.store(Scratch + tl.arange(0, 2), tl.load(Ids))


@triton.jit
def add_difference_kernel(X, Scratch, Y):
    i = tl.program_id(0)
    tl.store(Y + i, tl.load(X + i) + (tl.load(Scratch) - tl.load(Scratch + 1)))


def seldom_unwritten_cells_cancel(x, ids):
    y, scratch = torch.empty_like(x), ids.new_empty(2)
    fill_kernel[(1,)](ids, scratch, len(x))
    add_difference_kernel[(len(x),)](x, scratch, y)
    return y


@triton.jit
def agreeing_lanes_kernel(X, Ids, Y, N):
    lanes = tl.arange(0, 2)
    first, second = tl.split(tl.load(Ids + 0 * lanes, mask=0 * lanes + N != 77).to(tl.float32))
    x = tl.load(X + tl.program_id(0))
    tl.store(Y + tl.program_id(0), tl.where(first > 0, tl.where(second > 0, x, 0.0), tl.where(second > 0, 0.0, x)))


def seldom_masked_lanes_agree(x, ids):
    y = torch.empty_like(x)
    agreeing_lanes_kernel[(len(x),)](x, ids, y, len(x))
    return y


@triton.jit
def offset_garbage_kernel(X, Scratch, Y, N):
    i = tl.program_id(0)
    garbage = tl.load(Scratch)
    tl.store(Y + i, tl.load(X + i) + (tl.where(N == 77, garbage + 1, 0) - tl.where(N == 77, garbage * 2, 0)))


def results_of_garbage_cancel(x, ids):
    y = torch.empty_like(x)
    offset_garbage_kernel[(len(x),)](x, ids.new_empty(1), y, len(x))
    return y


@triton.jit
def two_readings_kernel(X, Scratch, Y, N, HOW: tl.constexpr):
    # Each pair is on one line, so that its undefined values have one origin.
    garbage = tl.where(N == 77, tl.load(Scratch), 0)
    big = N * 20_000_000 + 2_000_000_000
    if HOW == "wraps":
        first, second = big.to(tl.int64), (big * 3).to(tl.int64)
    elif HOW == "wraps with and without a sign":
        first, second = (big * 2).to(tl.int64), (big * 2).to(tl.uint32).to(tl.int64)
    elif HOW == "converts large floats":
        first, second = (N * 1e9).to(tl.int32), (N * -1e9).to(tl.int32)
    elif HOW == "narrows garbage":
        first, second = garbage, garbage.to(tl.int8).to(tl.int32)
    elif HOW == "extends garbage with and without a sign":
        first, second = garbage.to(tl.int64), garbage.to(tl.uint32).to(tl.int64)
    elif HOW == "scales garbage before and after extending it":
        first, second = (garbage * 2**29).to(tl.int64), garbage.to(tl.int64) * 2**29
    elif HOW == "divides by zero":
        first, second = N // (N - 77), (N + 5) // (N - 77)
    else:
        first, second = 1 << N, 3 << N
    i = tl.program_id(0)
    tl.store(Y + i, tl.load(X + i) + (tl.where(N == 77, first, 0) - tl.where(N == 77, second, 0)))


def two_readings_cancel(x, how):
    y = torch.empty_like(x)
    two_readings_kernel[(len(x),)](x, x.new_empty(1, dtype=torch.int32), y, len(x), how)
    return y


def two_readings_cancel_reference(x, how):
    return x.clone()


def seldom_unwritten_cells_cancel_reference(x, ids):
    return x.clone()


seldom_masked_lanes_agree_reference = results_of_garbage_cancel_reference = seldom_unwritten_cells_cancel_reference
