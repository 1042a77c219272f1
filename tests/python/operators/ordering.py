"""Operators that sort, select, search or count. Each `flaw` makes one a near miss."""

import torch
import triton
import triton.language as tl


@triton.jit
def sort_kernel(X, Y, N, K, pad, BLOCK: tl.constexpr, TOP: tl.constexpr, DESCENDING: tl.constexpr):
    row, cols = tl.program_id(0), tl.arange(0, BLOCK)
    x = tl.load(X + row * N + cols, mask=cols < N, other=pad)
    y = tl.sort(x, descending=DESCENDING) if TOP == BLOCK else tl.topk(x, TOP)
    ranks = tl.arange(0, TOP)
    tl.store(Y + row * K + ranks, y, mask=ranks < K)


def sort_rows(x, pad=float("inf"), descending=False):
    y = torch.empty_like(x)
    sort_kernel[(x.shape[0],)](x, y, x.shape[1], x.shape[1], pad, 16, 16, descending)
    return y


def largest_four(x, pad=-float("inf")):
    y = x.new_empty(x.shape[0], 4)
    sort_kernel[(x.shape[0],)](x, y, x.shape[1], 4, pad, 16, 4, True)
    return y


@triton.jit
def route_kernel(X, Values, Ids, N, K: tl.constexpr, BLOCK: tl.constexpr, FLAW: tl.constexpr):
    row, cols = tl.program_id(0), tl.arange(0, BLOCK)
    x = tl.load(X + row * N + cols, mask=cols < N, other=-float("inf"))
    for rank in tl.static_range(K):
        best = tl.max(x, 0)
        if FLAW == "last of equals":
            place = tl.max(tl.where(x == best, cols, -1), 0)
        else:
            place = tl.min(tl.where(x == best, cols, BLOCK), 0)
        tl.store(Values + row * K + rank, best)
        tl.store(Ids + row * K + rank, place)
        x = tl.where((x == best) if FLAW == "drops equals" else (cols == place), -float("inf"), x)


def route(x, flaw=""):
    values, ids = x.new_empty(x.shape[0], 2), x.new_empty(x.shape[0], 2, dtype=torch.int64)
    route_kernel[(x.shape[0],)](x, values, ids, x.shape[1], 2, 16, flaw)
    return values, ids


def first_two(x):
    return [part[:, :2] for part in x.sort(descending=True, stable=True)]


@triton.jit
def histogram_kernel(Ids, Counts, N, E, BLOCK: tl.constexpr, BINS: tl.constexpr, MASKED: tl.constexpr):
    i = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    ids = tl.load(Ids + i, mask=i < N, other=0)
    counts = tl.histogram(ids, BINS, mask=i < N) if MASKED else tl.histogram(ids, BINS)
    bins = tl.arange(0, BINS)
    tl.atomic_add(Counts + bins, counts.to(tl.int64), mask=bins < E)


def histogram(ids, experts, masked=True):
    counts = torch.zeros(experts, dtype=torch.int64, device=ids.device)
    histogram_kernel[(triton.cdiv(len(ids), 32),)](ids, counts, len(ids), experts, 32, 8, masked)
    return counts


@triton.jit
def positive_kernel(X, Y, Total, N, threshold, BLOCK: tl.constexpr):
    i = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    x = tl.load(X + i, mask=i < N, other=0.0)
    tl.store(Y + i, tl.where(x > threshold, 2 * x, x), mask=i < N)
    tl.atomic_add(Total, tl.sum(tl.where((x > threshold) & (i < N), x, 0.0)))


def positives(x, threshold=0.0):
    y, total = torch.empty_like(x), x.new_zeros(())
    positive_kernel[(triton.cdiv(x.numel(), 32),)](x, y, total, x.numel(), threshold, 32)
    return y, total


def positives_by_mask(x):
    y = x.clone()
    y[x > 0] = 2 * x[x > 0]
    return y, x.masked_select(x > 0).sum()


@triton.jit
def bucket_kernel(X, Edges, Y, E, BLOCK: tl.constexpr, RIGHT: tl.constexpr):
    cols = tl.arange(0, BLOCK)
    x = tl.load(X + tl.program_id(0))
    edges = tl.load(Edges + cols, mask=cols < E, other=0)
    before = edges <= x if RIGHT else edges < x
    tl.store(Y + tl.program_id(0), tl.sum((before & (cols < E)).to(tl.int32)))


def buckets(x, edges, right=True):
    y = torch.empty_like(x, dtype=torch.int64)
    bucket_kernel[(len(x),)](x, edges, y, len(edges), 16, right)
    return y


@triton.jit
def gather_kernel(X, Rows, Y, D, BLOCK: tl.constexpr, SCATTERS: tl.constexpr):
    i, cols = tl.program_id(0), tl.arange(0, BLOCK)
    row = tl.load(Rows + i)
    x = tl.load(X + (i if SCATTERS else row) * D + cols, mask=cols < D)
    tl.store(Y + (row if SCATTERS else i) * D + cols, x, mask=cols < D)


def moved(x, rows, scatters=False):
    y = x.new_empty(rows.shape[0], x.shape[1])
    gather_kernel[(rows.shape[0],)](x, rows, y, x.shape[1], 16, scatters)
    return y


def by_key(x, keys, stable=True, scatters=False):
    return moved(x, keys.argsort(stable=stable), scatters)


def there_and_back(x, keys):
    order = keys.argsort()
    return moved(2 * moved(x, order), order, scatters=True)


def kept_rows(x, keep):
    return moved(x, keep.nonzero()[:, 0])


@triton.jit
def spread_kernel(X, Starts, Y, BLOCK: tl.constexpr):
    b = tl.program_id(0)
    end = tl.load(Starts + b + 1)
    for first in range(tl.load(Starts + b), end, BLOCK):
        t = first + tl.arange(0, BLOCK)
        tl.store(Y + t, tl.load(X + b), mask=t < end)


def spread(x, starts, tokens):
    y = x.new_empty(tokens)
    spread_kernel[(len(x),)](x, starts, y, 16)
    return y


@triton.jit
def biased_route_kernel(X, Bias, Weights, Ids, M, N, K: tl.constexpr, ROWS: tl.constexpr, BLOCK: tl.constexpr):
    rows, cols = tl.program_id(0) * ROWS + tl.arange(0, ROWS), tl.arange(0, BLOCK)[None, :]
    live = (rows[:, None] < M) & (cols < N)
    scores = tl.sigmoid(tl.load(X + rows[:, None] * N + cols, mask=live, other=0.0))
    keys = tl.where(live, scores + tl.load(Bias + cols, mask=cols < N, other=0.0), -float("inf"))
    for rank in range(K):
        place = tl.argmax(keys, 1)
        chosen = cols == place[:, None]
        tl.store(Weights + rows * K + rank, tl.sum(tl.where(chosen, scores, 0.0), 1), mask=rows < M)
        tl.store(Ids + rows * K + rank, place, mask=rows < M)
        keys = tl.where(chosen, -float("inf"), keys)


def biased_route(x, bias):
    weights, ids = x.new_empty(x.shape[0], 3), x.new_empty(x.shape[0], 3, dtype=torch.int64)
    biased_route_kernel[(triton.cdiv(x.shape[0], 4),)](x, bias, weights, ids, *x.shape, 3, 4, 16)
    return weights, ids


def biased_first_three(x, bias):
    ids = (x.sigmoid() + bias).argsort(descending=True, stable=True)[:, :3]
    return x.sigmoid().gather(1, ids), ids


@triton.jit
def bisect_kernel(X, Edges, Y, E, FORM: tl.constexpr):
    x = tl.load(X + tl.program_id(0))
    low = 0
    if FORM == "closed":
        high = E - 1
        found = -1
        while low <= high:
            middle = low + (high - low) // 2
            if tl.load(Edges + middle) > x:
                high = middle - 1
            else:
                low = middle + 1
                found = middle
        low = found + 1
    else:
        high = E
        while low < high:
            middle = (low + high) // 2
            if tl.load(Edges + middle) <= x:
                low = middle + (FORM != "stalls")
            else:
                high = tl.maximum(middle - 1, low) if FORM == "skips" else middle
    tl.store(Y + tl.program_id(0), low)


def bisected(x, edges, form="open"):
    y = torch.empty_like(x, dtype=torch.int64)
    bisect_kernel[(len(x),)](x, edges, y, len(edges), form)
    return y


@triton.jit
def pivot_kernel(X, Y, N, K, BLOCK: tl.constexpr, FLAW: tl.constexpr):
    cols = tl.arange(0, BLOCK)
    x = tl.load(X + tl.program_id(0) * N + cols, mask=cols < N, other=-float("inf"))
    low, high = tl.min(tl.where(cols < N, x, float("inf"))), tl.max(x)
    while low < high:
        pivot = (low + high) / 2
        if tl.sum((x > pivot).to(tl.int32)) < K + (FLAW == "one more"):
            high = pivot if FLAW == "endless" else tl.max(tl.where(x > pivot, -float("inf"), x))
        else:
            low = tl.min(tl.where(x > pivot, x, float("inf")))
    tl.store(Y + tl.program_id(0), low)


def third_largest(x, flaw=""):
    y = x.new_empty(x.shape[0])
    pivot_kernel[(x.shape[0],)](x, y, x.shape[1], 3, 16, flaw)
    return y


@triton.jit
def group_kernel(X, Scales, Order, Starts, Y):
    group = tl.program_id(0)
    for rank in range(tl.load(Starts + group), tl.load(Starts + group + 1)):
        token = tl.load(Order + rank)
        tl.store(Y + token, tl.load(X + token) * tl.load(Scales + group))


def scaled_by_group(x, scales, ids, descending=False):
    starts = torch.nn.functional.pad(ids.bincount(minlength=len(scales)).cumsum(0), (1, 0))
    y = torch.empty_like(x)
    group_kernel[(len(scales),)](x, scales, ids.argsort(descending=descending), starts, y)
    return y


@triton.jit
def cache_kernel(X, Cache, Slots):
    slot = tl.load(Slots + tl.program_id(0))
    tl.store(Cache + slot, tl.load(X + tl.program_id(0)), mask=slot >= 0)


def cached(x, cache, slots):
    cache_kernel[(len(x),)](x, cache, slots)
    return cache


def cached_by_cases(x, cache, slots, few=1):
    kept = (slots >= 0).nonzero().squeeze(1)
    return (
        cache.index_put_((slots[kept[:1]],), x[kept[:1]])
        if len(kept) <= few
        else cache.index_put_((slots[kept],), x[kept])
    )
