"""A scaled sum of two strided vectors."""

import triton
import triton.language as tl

ARGS = ["f32[N]:strided", "f32[N]:strided", "real"]


@triton.jit
def kernel(out, x, y, alpha, x_stride, y_stride, n, BLOCK: tl.constexpr):
    at = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    live = at < n
    left = tl.load(x + at * x_stride, mask=live)
    right = tl.load(y + at * y_stride, mask=live)
    tl.store(out + at, alpha * left + right, mask=live)


def op(x, y, alpha):
    n = x.shape[0]
    out = x.new_empty(n)
    kernel[(triton.cdiv(n, 4),)](out, x, y, alpha, x.stride(0), y.stride(0), n, BLOCK=4)
    return out


def reference(x, y, alpha):
    return alpha * x + y
