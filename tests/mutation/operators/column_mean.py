"""Column means, with a path that needs no mask and a sum that is kept in memory."""

import triton
import triton.language as tl

ARGS = ["f32[M,N]"]


@triton.jit
def kernel(out, x, m, n, BLOCK: tl.constexpr, EVEN: tl.constexpr):
    at = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    for row in range(m - 1, -1, -1):
        v = tl.load(x + row * n + at) if EVEN else tl.load(x + row * n + at, mask=at < n)
        tl.store(out + at, tl.load(out + at, mask=at < n) + v, mask=at < n)


def op(x):
    m, n = x.shape
    out = x.new_zeros(n)
    kernel[(triton.cdiv(n, 4),)](out, x, m, n, BLOCK=4, EVEN=n % 4 == 0)
    return out / m


def reference(x):
    return x.mean(0)
