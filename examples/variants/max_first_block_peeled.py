"""Row maxima: the first block starts the accumulator, and padding lanes repeat the last element."""

import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=200)]


@triton.jit
def max_kernel(X, Out, N, BLOCK: tl.constexpr):
    X += tl.program_id(0) * N
    lanes = tl.arange(0, BLOCK)
    best = tl.load(X + tl.minimum(lanes, N - 1))
    for start in range(BLOCK, N, BLOCK):
        x = tl.load(X + tl.minimum(start + lanes, N - 1))
        best = tl.where(x > best, x, best)
    tl.store(Out + tl.program_id(0), tl.max(best))


def op(x):
    out = x.new_empty(x.shape[0])
    max_kernel[(x.shape[0],)](x, out, x.shape[1], BLOCK=64)
    return out


def reference(x):
    return x.amax(dim=1)
