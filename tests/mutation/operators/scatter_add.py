"""Sums by bucket, with atomics at addresses that come from data."""

import triton
import triton.language as tl

ARGS = ["f32[B]", "f32[N]", "i64[N]"]
ASSUME = ["0 <= bucket < B"]


@triton.jit
def kernel(out, x, bucket, n, BLOCK: tl.constexpr):
    at = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    live = at < n
    tl.atomic_add(out + tl.load(bucket + at, mask=live, other=0), tl.load(x + at, mask=live), mask=live)


def op(start, x, bucket):
    out = start.clone()
    kernel[(triton.cdiv(x.numel(), 4),)](out, x, bucket, x.numel(), BLOCK=4)
    return out


def reference(start, x, bucket):
    return start.index_add(0, bucket, x)
