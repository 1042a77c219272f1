"""Rows go to distinct slots of a cache, and a slot of -1 is skipped."""

import triton
import triton.language as tl

ARGS = ["f32[T,D]", "f32[S,D]", "i64[T]"]
ASSUME = ["-1 <= slots < S", "distinct(slots[slots >= 0])"]


@triton.jit
def kernel(cache, rows, slots, width, BLOCK: tl.constexpr):
    token = tl.program_id(0)
    slot = tl.load(slots + token)
    at = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)
    if slot >= 0:
        tl.store(cache + slot * width + at, tl.load(rows + token * width + at, mask=at < width), mask=at < width)


def op(rows, old, slots):
    cache = old.clone()
    kernel[(rows.shape[0], triton.cdiv(rows.shape[1], 4))](cache, rows, slots, rows.shape[1], BLOCK=4)
    return cache


def reference(rows, old, slots):
    cache = old.clone()
    cache[slots[slots >= 0]] = rows[slots >= 0]
    return cache
