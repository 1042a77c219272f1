"""The largest element, by launching one kernel on its own results until one value is left."""

import triton
import triton.language as tl

ARGS = ["f32[N]"]
SAMPLES = [dict(N=1), dict(N=5000)]


@triton.jit
def max_kernel(X, Out, n, BLOCK: tl.constexpr):
    i = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(Out + tl.program_id(0), tl.max(tl.load(X + i, mask=i < n, other=-float("inf"))))


def op(x):
    while True:
        out = x.new_empty(triton.cdiv(x.numel(), 1024))
        max_kernel[(out.numel(),)](x, out, x.numel(), BLOCK=1024)
        if out.numel() == 1:
            return out[0]
        x = out


def reference(x):
    return x.max()
