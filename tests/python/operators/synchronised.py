"""Sums of rows that programs build together, under locks or by leaving the end to the last of them.

Each operator takes the name of a fault, or None.
"""

import torch
import triton
import triton.language as tl


@triton.jit
def locked_kernel(x_ptr, partial_ptr, lock_ptr, n, FAULT: tl.constexpr, GROUPS: tl.constexpr, BLOCK: tl.constexpr):
    row, columns = tl.program_id(0), tl.arange(0, BLOCK)
    group, live = row % GROUPS, columns < n
    share = tl.load(x_ptr + row * n + columns, mask=live, other=0.0)
    cells = partial_ptr + group * n + columns
    used = lock_ptr + 2 * GROUPS + (0 if FAULT == "one flag" else group)
    lock = lock_ptr + (row % (2 * GROUPS) if FAULT == "other lock" else 0 if FAULT == "one flag" else group)
    if FAULT != "no lock":
        while tl.atomic_cas(lock, 0, 1, sem="relaxed" if FAULT == "relaxed" else "acq_rel") == 1:
            pass
    if FAULT == "flag set too soon":
        tl.atomic_xchg(used, 1)
    found_flag = tl.load(used)
    if found_flag == 0:
        tl.atomic_xchg(used, 1)
        if FAULT == "reads another group":
            share += tl.load(partial_ptr + (1 - group) * n + columns, mask=live)
    else:
        found = tl.load(cells, mask=live)
        share = share - found if FAULT == "subtracts" else share + found
    if FAULT == "early release":
        tl.atomic_xchg(lock, 0)
    tl.store(cells, share, mask=live)
    if FAULT == "no barrier for the first":
        if found_flag != 0:
            tl.debug_barrier()
    elif FAULT != "no barrier":
        tl.debug_barrier()
    if FAULT != "early release":
        tl.atomic_xchg(lock, 0)
    if FAULT == "atomic outside":
        tl.atomic_add(cells, tl.zeros_like(share) + 1, mask=live & (row == 2))


def locked(x, fault):
    partial = (x.new_zeros if fault == "reads another group" else x.new_empty)(2, x.shape[1])
    locks = torch.zeros(6, dtype=torch.int32, device=x.device)
    locked_kernel[(x.shape[0],)](x, partial, locks, x.shape[1], fault, GROUPS=2, BLOCK=8)
    return partial.sum(0)


@triton.jit
def looping_kernel(x_ptr, y_ptr, lock_ptr, n, FAULT: tl.constexpr, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    while tl.atomic_xchg(lock_ptr, 1) != 0:
        pass
    for start in range(0, n, BLOCK // 2 if FAULT == "overlapping tiles" else BLOCK):
        columns = start + tl.arange(0, BLOCK)
        share = tl.load(x_ptr + row * n + columns, mask=columns < n)
        tl.store(y_ptr + columns, tl.load(y_ptr + columns, mask=columns < n) + share, mask=columns < n)
    tl.debug_barrier()
    tl.atomic_cas(lock_ptr, 1, 0)


def looping(x, fault):
    y, lock = x.new_zeros(x.shape[1]), torch.zeros(1, dtype=torch.int32, device=x.device)
    looping_kernel[(x.shape[0],)](x, y, lock, x.shape[1], fault, BLOCK=4)
    return y


@triton.jit
def counted_kernel(x_ptr, partial_ptr, y_ptr, count_ptr, n, FAULT: tl.constexpr, BLOCK: tl.constexpr):
    column, part, parts = tl.program_id(0), tl.program_id(1), tl.num_programs(1)
    value = tl.load(x_ptr + part * n + column)
    counter = count_ptr + (0 if FAULT == "one counter" else column)
    if FAULT != "late store":
        tl.store(partial_ptr + column * parts + part, value)
    arrived = tl.atomic_add(counter, 1, sem="relaxed" if FAULT == "relaxed" else "acq_rel")
    if FAULT == "late store":
        tl.store(partial_ptr + column * parts + part, value)
    if arrived == parts - (2 if FAULT == "too soon" else 1):
        total = tl.zeros([BLOCK], tl.float32)
        for start in range(0, parts, BLOCK):
            slots = start + tl.arange(0, BLOCK)
            own = (slots == part) if FAULT == "takes itself for last" else (slots < 0)
            last = tl.load(x_ptr + (parts - 1) * n + column)
            total += tl.where(own, last, tl.load(partial_ptr + column * parts + slots, mask=slots < parts, other=0.0))
        tl.store(y_ptr + column, tl.sum(total))
        tl.store(counter, 0)


def counted(x, fault):
    rows, columns = x.shape
    y, counts = x.new_empty(columns), torch.zeros(columns, dtype=torch.int32, device=x.device)
    counted_kernel[(columns, rows)](x, x.new_empty(columns, rows), y, counts, columns, fault, BLOCK=4)
    return y


@triton.jit
def mean_kernel(x_ptr, y_ptr, count_ptr, m, n, FAULT: tl.constexpr, BLOCK: tl.constexpr):
    columns = tl.arange(0, BLOCK)
    tl.atomic_add(y_ptr + columns, tl.load(x_ptr + tl.program_id(0) * n + columns, mask=columns < n), mask=columns < n)
    if FAULT != "no barrier":
        tl.debug_barrier()
    if tl.atomic_add(count_ptr, 1) + 1 < m:
        return
    tl.store(y_ptr + columns, tl.load(y_ptr + columns, mask=columns < n) / m, mask=columns < n)


def mean(x, fault):
    y, count = x.new_zeros(x.shape[1]), torch.zeros(1, dtype=torch.int32, device=x.device)
    mean_kernel[(x.shape[0],)](x, y, count, *x.shape, fault, BLOCK=8)
    return y


def total(x, fault):
    return x.sum(0)


def average(x, fault):
    return x.mean(0)


@triton.jit
def paired_kernel(x_ptr, a_ptr, b_ptr, lock_ptr, n, FAULT: tl.constexpr, BLOCK: tl.constexpr):
    columns = tl.arange(0, BLOCK)
    live = columns < n
    share = tl.load(x_ptr + tl.program_id(0) * n + columns, mask=live, other=0.0)
    while tl.atomic_cas(lock_ptr, 0, 1) == 1:
        pass
    a, b = tl.load(a_ptr + columns, mask=live), tl.load(b_ptr + columns, mask=live)
    tl.store(a_ptr + columns, (b if FAULT == "swapped" else a) + share, mask=live)
    tl.store(b_ptr + columns, b + 2 * share, mask=live)
    tl.debug_barrier()
    tl.atomic_xchg(lock_ptr, 0)
    if FAULT == "two values":
        while tl.atomic_cas(lock_ptr, 0, 2) == 2:
            pass
        tl.atomic_xchg(lock_ptr, 0)


def paired(x, fault):
    a, b, lock = x.new_zeros(x.shape[1]), x.new_zeros(x.shape[1]), torch.zeros(1, dtype=torch.int32, device=x.device)
    paired_kernel[(x.shape[0],)](x, a, b, lock, x.shape[1], fault, BLOCK=8)
    return a


@triton.jit
def private_kernel(x_ptr, y_ptr, lock_ptr, n, FAULT: tl.constexpr, BLOCK: tl.constexpr):
    row, columns = tl.program_id(0), tl.arange(0, BLOCK)
    share = tl.load(x_ptr + row * n + columns, mask=columns < n)
    while tl.atomic_cas(lock_ptr + row, 0, 1) == 1:
        pass
    if FAULT == "reads its lock":
        share = tl.where(tl.load(lock_ptr + row) == 0, share, 0.0)
    cells = y_ptr + row * n + columns
    tl.store(cells, tl.load(cells, mask=columns < n) + share, mask=columns < n)
    tl.debug_barrier()
    tl.atomic_xchg(lock_ptr + row, 0)


def private(x, fault):
    y, locks = torch.zeros_like(x), torch.zeros(len(x), dtype=torch.int32, device=x.device)
    private_kernel[(len(x),)](x, y, locks, x.shape[1], fault, BLOCK=8)
    return y.sum(0)


@triton.jit
def rereading_kernel(scratch_ptr, y_ptr, lock_ptr, m, n):
    column, seen = tl.program_id(0), 0.0
    for row in range(m):
        cell = scratch_ptr + row * n + column
        while tl.atomic_cas(lock_ptr + column, 0, 1) == 1:
            pass
        tl.store(cell, tl.load(cell) + 1)
        tl.atomic_xchg(lock_ptr + column, 0)
        seen += tl.load(cell)
    tl.store(y_ptr + column, seen)


def rereading(x, fault):
    y, locks = x.new_empty(x.shape[1]), torch.zeros(x.shape[1], dtype=torch.int32, device=x.device)
    rereading_kernel[(x.shape[1],)](x.clone(), y, locks, *x.shape)
    return y


@triton.jit
def recounting_kernel(x_ptr, sums_ptr, y_ptr, spare_ptr, count_ptr, m, n, BLOCK: tl.constexpr):
    columns = tl.arange(0, BLOCK)
    share = tl.load(x_ptr + tl.program_id(0) * n + columns, mask=columns < n, other=0.0)
    tl.atomic_add(sums_ptr + columns, share, mask=columns < n)
    tl.debug_barrier()
    for turn in range(2):
        share = tl.sin(share)  # With no invariant, the loop is unrolled.
        ticket = tl.atomic_add(count_ptr + turn, 1 - turn)
        if turn == 1:  # noqa: SIM102  The prover looks for a branch on the ticket alone.
            if ticket == m - 1:
                tl.store(y_ptr + columns, tl.load(sums_ptr + columns, mask=columns < n), mask=columns < n)
    tl.store(spare_ptr + tl.program_id(0) * BLOCK + columns, share)


def recounting(x, fault):
    y, counts = x.new_zeros(x.shape[1]), torch.zeros(2, dtype=torch.int32, device=x.device)
    recounting_kernel[(len(x),)](x, torch.zeros_like(y), y, x.new_empty(len(x), 8), counts, *x.shape, BLOCK=8)
    return y
