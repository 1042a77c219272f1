"""Where each expert's tokens start once they are sorted, by binary search, and the place that each token gets."""

import torch
import triton
import triton.language as tl

ARGS = ["i64[T]", "E"]
ASSUME = ["0 <= ids < E", "E <= 1024"]


@triton.jit
def search_kernel(offsets, ordered, tokens):
    expert = tl.program_id(0)
    low = 0
    high = tokens
    while low < high:
        middle = (low + high) // 2
        if tl.load(ordered + middle) < expert:
            low = middle + 1
        else:
            high = middle
    tl.store(offsets + expert, low)


@triton.jit
def place_kernel(places, order, tokens, BLOCK: tl.constexpr):
    rank = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(places + tl.load(order + rank, mask=rank < tokens), rank, mask=rank < tokens)


def op(ids, experts):
    ordered, order = ids.sort(stable=True)
    offsets, places = ids.new_empty(experts + 1), torch.empty_like(ids)
    search_kernel[(experts + 1,)](offsets, ordered, ids.shape[0])
    place_kernel[(triton.cdiv(ids.shape[0], 4),)](places, order, ids.shape[0], BLOCK=4)
    return offsets, places


def reference(ids, experts):
    places = torch.empty_like(ids)
    places[ids.argsort(stable=True)] = torch.arange(ids.shape[0])
    return (ids < torch.arange(experts + 1)[:, None]).sum(1), places
