"""Operators with several launches, each of which makes a choice of its own."""

import collections
import itertools
import types

import numpy as np
import torch
import triton
import triton.language as tl


@triton.jit
def double(x, y, n, BLOCK: tl.constexpr, WAY: tl.constexpr):
    i = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    v = tl.load(x + i, mask=(i < n) | (WAY == "reads too far"))
    if WAY == "by a sum":
        v = v + v
    elif WAY == "by a large factor":
        v = v * 1048576.0 / 524288.0
    elif WAY == "wrong at one size":
        v = tl.where(n == 777, v, 2 * v)
    elif WAY == "nan at one value":
        v = 2 * v * (v - 3) / (v - 3)
    elif WAY == "accumulates":
        v = 2 * v + tl.load(y + i, mask=i < n)
    else:
        v = 2 * v
    tl.store(y + i, v, mask=i < n)


def tuned(kernel, *settings, **more):
    return triton.autotune([triton.Config(each) for each in settings], key=["n"], **more)(kernel)


def doubler(way="plainly"):
    ways = {4: "plainly", 8: way, 16: "by a sum"}
    return tuned(double, *({"BLOCK": block, "WAY": each} for block, each in ways.items()))


def over(n):
    return lambda meta: (triton.cdiv(n, meta["BLOCK"]),)


def chain(*kernels, make=torch.empty_like):
    def operator(x):
        for kernel in kernels:
            y = make(x)
            kernel[over(x.numel())](x, y, x.numel())
            x = y
        return x

    return operator


def times_four(x):
    return 4 * x


def times_eight(x):
    return 8 * x


three_tuners = chain(doubler(), doubler(), doubler())
into_zeros = chain(doubler(), doubler(), make=torch.zeros_like)
large_factors = chain(doubler("by a large factor"), doubler("by a large factor"))
wrong_at_one_size = chain(doubler(), doubler("wrong at one size"))
reads_too_far = chain(doubler("reads too far"), doubler())
nan_at_one_value = chain(doubler("nan at one value"), doubler())
accumulates = chain(doubler(), doubler("accumulates"), make=torch.zeros_like)


@triton.jit
def signed(x, y, n, BLOCK: tl.constexpr, SIGN: tl.constexpr):
    i = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(y + i, 2 * SIGN * tl.load(x + i, mask=i < n), mask=i < n)


def signer():
    return tuned(signed, {"BLOCK": 4, "SIGN": 1}, {"BLOCK": 4, "SIGN": -1})


one_sign = signer()
# The signs cancel where one choice serves both launches. Two tuners that pick alike cancel too, but they need not.
signs_by_one_key = chain(one_sign, doubler(), one_sign)
signs_by_two_tuners = chain(signer(), signer())


@triton.jit
def fill(x, padded, n, PADS: tl.constexpr):
    i = tl.arange(0, 16)
    tl.store(padded + i, tl.load(x + i, mask=i < n, other=0.0), mask=(i < n) | PADS)


@triton.jit
def total(padded, y, n, MASKS: tl.constexpr):
    i = tl.arange(0, 16)
    tl.store(y, tl.sum(tl.load(padded + i, mask=(i < n) | (not MASKS), other=0.0)))


def summing(make):
    first, second = tuned(fill, {"PADS": True}, {"PADS": False}), tuned(total, {"MASKS": False}, {"MASKS": True})

    def operator(x):
        assert x.numel() <= 16
        padded, y = make(16, device=x.device), x.new_empty(())
        first[(1,)](x, padded, x.numel())
        second[(1,)](padded, y, x.numel())
        return y

    return operator


pads_or_masks = summing(torch.empty)
pads_zeros = summing(torch.zeros)


@triton.jit
def partial_sums(x, sums, n, BLOCK: tl.constexpr):
    i = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(sums + tl.program_id(0), tl.sum(tl.load(x + i, mask=i < n, other=0.0)))


splitter, before_the_split = tuned(partial_sums, {"BLOCK": 4}, {"BLOCK": 8}), doubler()


def split_sum(x):
    y = chain(before_the_split)(x)
    sums = x.new_empty(triton.cdiv(x.numel(), 4))
    splitter[over(x.numel())](y, sums, x.numel())
    return sums[: triton.cdiv(x.numel(), splitter.best_config.kwargs["BLOCK"])].sum() / 2


def split_sum_in_zeros(x):
    y = chain(before_the_split)(x)
    sums = x.new_zeros(triton.cdiv(x.numel(), 4))
    unobserved[over(x.numel())](y, sums, x.numel())
    return sums.sum() / 2


unobserved = tuned(partial_sums, {"BLOCK": 4}, {"BLOCK": 8}, restore_value=["sums"])


def summed(x):
    return x.sum()


@triton.jit
def double_unless(x, y, n, told, BLOCK: tl.constexpr):
    i = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(y + i, tl.where((told == 4) & (BLOCK == 16), 3, 2) * tl.load(x + i, mask=i < n), mask=i < n)


second = tuned(double_unless, {"BLOCK": 4}, {"BLOCK": 8}, {"BLOCK": 16})
first = doubler()


def reads_the_choice(x):
    y, z = chain(first)(x), torch.empty_like(x)
    second[over(x.numel())](y, z, x.numel(), first.best_config.kwargs["BLOCK"])
    return z


def heard_by_a_heuristic(x):
    """The heuristic of the second launch is told what the first chose, which the wrapper itself never sees."""
    heard, y, z, n = [], torch.empty_like(x), torch.empty_like(x), x.numel()

    def listen(arguments):
        heard[:] = [arguments["BLOCK"]]
        return "plainly"

    tuned(triton.heuristics({"WAY": listen})(double), {"BLOCK": 4}, {"BLOCK": 8}, {"BLOCK": 16})[over(n)](x, y, n)
    told = triton.heuristics({"told": lambda _: heard[0]})(double_unless)
    tuned(told, {"BLOCK": 4}, {"BLOCK": 8}, {"BLOCK": 16})[over(n)](y, z, n)
    return z


def noted_by_grids(x, make):
    """The wrapper is wrong only where the first choice is larger than the second, which no two equal ones show."""
    note, noted = make()
    n = x.numel()
    for place, kernel in enumerate((first, before_the_split)):
        y = torch.empty_like(x)
        kernel[lambda meta, place=place: note(place, meta["BLOCK"]) or (triton.cdiv(n, meta["BLOCK"]),)](x, y, n)
        x = y
    return -x if noted(0) > noted(1) else x


def in_a_class():
    class Notes:
        pass

    return lambda place, block: setattr(Notes, "ab"[place], block), lambda place: getattr(Notes, "ab"[place])


def in_an_array():
    notes = np.zeros(2, dtype=int)
    return lambda place, block: notes.put(place, block), lambda place: int(notes[place])


def in_a_list_of_a_class():
    class Notes:
        lists = ([], [])

    def note(place, block):
        own = Notes.lists[place]
        own += [block]

    return note, lambda place: Notes.lists[place][-1]


def in_iterators():
    """The grid function stores nothing and calls nothing: a search moves the iterator as far as the block's size."""
    held = types.SimpleNamespace(counters=[itertools.cycle(range(32)), itertools.cycle(range(32))])
    return lambda place, block: block not in held.counters[place], lambda place: next(held.counters[place])


def in_a_library():
    def note(place, block):
        return block not in np.counters[place]

    def noted(place):
        return next(np.counters[place])

    np.counters = [itertools.cycle(range(32)), itertools.cycle(range(32))]
    return note, noted


def in_a_table_of_defaults():
    class Notes:
        tables = (collections.defaultdict(int), collections.defaultdict(int))

    return lambda place, block: Notes.tables[place][block], lambda place: max(Notes.tables[place])


def noted_in_iterators(x):
    return noted_by_grids(x, in_iterators)


def noted_in_a_library(x):
    try:
        return noted_by_grids(x, in_a_library)
    finally:
        del np.counters


@triton.jit
def double_carrying(x, y, n, NOTES: tl.constexpr, BLOCK: tl.constexpr):
    for start in range(0, n, BLOCK):
        i = start + tl.arange(0, BLOCK)
        tl.store(y + i, 2 * tl.load(x + i, mask=i < n), mask=i < n)


def noted_in_a_configuration(x):
    """The hook reaches its iterator only through the configuration's own arguments."""
    noted = []
    for _ in range(2):

        class Notes:
            counter = itertools.cycle(range(32))

        def hook(arguments):
            return arguments["BLOCK"] in arguments["NOTES"].counter

        configs = [triton.Config({"NOTES": Notes, "BLOCK": block}, pre_hook=hook) for block in (4, 8)]
        y = torch.empty_like(x)
        triton.autotune(configs, key=["n"])(double_carrying)[(1,)](x, y, x.numel())
        x = y
        noted.append(next(Notes.counter))
    return -x if noted[0] > noted[1] else x


def noted_by_a_lookup(x):
    return noted_by_grids(x, in_a_table_of_defaults)


def noted_in_place(x):
    return noted_by_grids(x, in_a_list_of_a_class)


def noted_in_a_class(x):
    return noted_by_grids(x, in_a_class)


def noted_in_an_array(x):
    return noted_by_grids(x, in_an_array)


@triton.jit
def row_sum(x, y, n, marked_size, BLOCK: tl.constexpr, MARKED_BLOCK: tl.constexpr):
    i = tl.arange(0, BLOCK)
    tl.store(y, tl.sum(tl.load(x + i, mask=i < n, other=0.0)))
    tl.store(y + 1, tl.where((n == marked_size) | (BLOCK == MARKED_BLOCK), 1.0, 0.0))


def sum_and_mark(x, size=0, block=0):
    y = x.new_empty(2)
    row_sum[(1,)](x, y, x.numel(), size, triton.next_power_of_2(x.numel()), block)
    return y


def two_powers(a, b):
    return sum_and_mark(a)[0] + sum_and_mark(b)[0]


def wrong_for_a_pair_of_powers(a, b):
    first, second = sum_and_mark(a, block=8), sum_and_mark(b, block=8)
    return first[0] + second[0] + first[1] * second[1]


def wrong_for_a_pair_of_sizes(a, b):
    first, second = sum_and_mark(a, size=6), sum_and_mark(b, size=7)
    return first[0] + second[0] + first[1] * second[1]


def both_summed(a, b):
    return a.sum() + b.sum()


@triton.jit
def tile_sum(x, y, m, n, ROWS: tl.constexpr, COLUMNS: tl.constexpr, SLIPS: tl.constexpr):
    i, j = tl.arange(0, ROWS)[:, None], tl.arange(0, COLUMNS)[None, :]
    v = tl.load(x + i * n + j, mask=(i < m) & (j < n), other=1.0 if SLIPS and ROWS == 4 and COLUMNS == 2 else 0.0)
    tl.store(y, tl.sum(v))


def in_one_tile(x, slips=False):
    y = x.new_empty(())
    tile_sum[(1,)](x, y, *x.shape, *map(triton.next_power_of_2, x.shape), slips)
    return y


def in_one_tile_with_warps(x, slips=False):
    y, sides = x.new_empty(()), list(map(triton.next_power_of_2, x.shape))
    tile_sum[(1,)](x, y, *x.shape, *sides, slips, num_warps=max(sides) // 4 or 1)
    return y


def pads_one_tile_with_ones_and_warps(x):
    return in_one_tile_with_warps(x, True)


def pads_one_tile_with_ones(x):
    return in_one_tile(x, True)
