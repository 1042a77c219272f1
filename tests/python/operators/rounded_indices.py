"""Lookups whose index is in bounds over the reals. Most pass through a rounding that takes it out."""

import torch
import triton
import triton.language as tl


@triton.jit
def lookup_kernel(y_ptr, table_ptr, x_ptr, NARROWS: tl.constexpr):
    x = tl.load(x_ptr + tl.program_id(0))
    if NARROWS:
        x = x.to(tl.float16)
    tl.store(y_ptr + tl.program_id(0), tl.load(table_ptr + x.to(tl.int32)))


def lookup(x, table, narrows=False):
    y = table.new_empty(x.shape)
    lookup_kernel[(len(x),)](y, table, x, narrows)
    return y


def narrows_in_the_kernel(x, table):
    return lookup(x, table, narrows=True)


def narrows_on_the_host(x, table):
    return lookup(x.half(), table)


def clamps(x, table):
    return lookup(x.clamp(0, len(table) - 1), table)


def reference(x, table):
    return table[x.clamp(0, len(table) - 1).long()]


@triton.jit
def checking_kernel(y_ptr, table_ptr, x_ptr, size, HOW: tl.constexpr):
    x = tl.load(x_ptr + tl.program_id(0))
    if HOW == "size":
        y = tl.load(table_ptr + x.to(tl.int32), (x >= 0) & (x <= size - 1), 0)
    elif HOW == "literal":
        y = tl.load(table_ptr + tl.minimum(tl.maximum(x, 0.0), 123456790.0).to(tl.int32))
    else:
        wider = x.to(tl.float32) * 5
        y = tl.load(table_ptr + (x * 5).to(tl.int32), (wider >= 0) & (wider < 4096), 0)
    tl.store(y_ptr + tl.program_id(0), y)


def checks(x, table, how):
    y = table.new_empty(x.shape)
    checking_kernel[(len(x),)](y, table, x, len(table), how)
    return y


def checks_on_the_host(x, table):
    return lookup(x.masked_fill((x < 0) | (x > len(table) - 1), 0), table)


def bounded_by_integers(x, table, last):
    return lookup(torch.minimum(x.relu(), last), table)


@triton.jit
def counting_kernel(count_ptr):
    tl.atomic_add(count_ptr, 1.0)


def last_by_counting(x, table):
    count = x.new_full([1], -1.0)
    counting_kernel[(len(table),)](count)
    return lookup(count, table)


@triton.jit
def logarithms_kernel(y_ptr, z_ptr, x_ptr, shift):
    x = tl.load(x_ptr + tl.program_id(0))
    tl.store(y_ptr + tl.program_id(0), tl.log(x))
    tl.store(z_ptr + tl.program_id(0), tl.log(shift - x))


def logarithms(x, shift):
    y, z = torch.empty_like(x), torch.empty_like(x)
    logarithms_kernel[(len(x),)](y, z, x, shift)
    return y, z
