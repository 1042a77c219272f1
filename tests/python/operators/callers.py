"""Operators that are right only for callers who keep something, and faulty ones that such conditions must not hide."""

import torch
import triton
import triton.language as tl


@triton.jit
def move_kernel(out, source, ids, width, SCATTER: tl.constexpr, MASKED: tl.constexpr):
    token = tl.program_id(0)
    cols = tl.program_id(1) * 16 + tl.arange(0, 16)
    inside = cols < width if MASKED else cols >= 0
    row = tl.load(ids + token)
    read, written = (token, row) if SCATTER else (row, token)
    tl.store(out + written * width + cols, tl.load(source + read * width + cols, mask=inside), mask=inside)


def gather(table, ids, masked=True):
    out = table.new_empty(ids.numel(), table.shape[1])
    move_kernel[(ids.numel(), triton.cdiv(table.shape[1], 16))](out, table, ids, table.shape[1], False, masked)
    return out


def scatter(cache, rows, slots):
    move_kernel[(slots.numel(), triton.cdiv(rows.shape[1], 16))](cache, rows, slots, rows.shape[1], True, True)


@triton.jit
def segments_kernel(out, x, offsets):
    start, end = tl.load(offsets + tl.program_id(0)), tl.load(offsets + tl.program_id(0) + 1)
    for at in range(start, end):
        tl.store(out + at, tl.load(x + at) * tl.program_id(0))


def scale_segments(x, offsets):
    out = torch.empty_like(x)
    segments_kernel[(offsets.numel() - 1,)](out, x, offsets)
    return out


@triton.jit
def halves_kernel(y, x, gate, half):
    at = tl.program_id(0)
    tl.store(y + at, tl.load(x + at) * tl.load(gate + at))
    tl.store(y + half + at, tl.load(x + half + at) * tl.load(gate + at))


def gate_halves(x, gate):
    y = torch.empty_like(x)
    halves_kernel[(gate.numel(),)](y, x, gate, gate.numel())
    return y


@triton.jit
def outer_kernel(out, a, b, columns):
    row, column = tl.program_id(0), tl.program_id(1)
    tl.store(out + row * columns + column, tl.load(a + row) * tl.load(b + column), mask=column < columns)


def outer_with_square_grid(a, b):
    out = a.new_empty(a.numel(), b.numel())
    outer_kernel[(a.numel(), a.numel())](out, a, b, b.numel())
    return out


@triton.jit
def halve_kernel(out, x):
    tl.store(out + tl.program_id(0), tl.load(x + tl.program_id(0)) // 2)


def halve(x):
    out = torch.empty_like(x)
    halve_kernel[(x.numel(),)](out, x)
    return out


@triton.jit
def row_sum_kernel(y, x, length, READS_FIRST: tl.constexpr):
    row = x + tl.program_id(0) * length
    total = tl.load(row) if READS_FIRST else 0.0
    for at in range(1 if READS_FIRST else 0, length):
        total += tl.load(row + at)
    tl.store(y + tl.program_id(0), total)


def row_sum(x, fault=None):
    y = x.new_empty(x.shape[0])
    if fault != "returns early" or x.numel():
        row_sum_kernel[(x.shape[0],)](y, x, x.shape[1], fault == "reads the first")
    return y


@triton.jit
def prefix_kernel(out, x, lengths, width, BLOCK: tl.constexpr):
    row, cols = tl.program_id(0), tl.arange(0, BLOCK)
    tl.store(out + row, tl.sum(tl.load(x + row * width + cols, mask=cols < tl.load(lengths + row), other=0.0)))


def prefix_sums(x, lengths, most):
    out = x.new_empty(x.shape[0])
    prefix_kernel[(x.shape[0],)](out, x, lengths, x.shape[1], most)
    return out
