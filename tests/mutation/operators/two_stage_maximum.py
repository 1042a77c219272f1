"""The maximum of a vector in two launches, through a scratch buffer."""

import triton
import triton.language as tl

ARGS = ["f32[N]"]


@triton.jit
def first(parts, x, n, BLOCK: tl.constexpr):
    at = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(parts + tl.program_id(0), tl.max(tl.load(x + at, mask=at < n, other=-float("inf")), 0))


@triton.jit
def second(out, parts, count):
    peak = tl.load(parts)
    for index in range(1, count):
        peak = tl.maximum(peak, tl.load(parts + index))
    tl.store(out, peak)


def op(x):
    n = x.numel()
    count = triton.cdiv(n, 4)
    parts, out = x.new_empty(count), x.new_empty(())
    first[(count,)](parts, x, n, BLOCK=4)
    second[(1,)](out, parts, count)
    return out


def reference(x):
    return x.max()
