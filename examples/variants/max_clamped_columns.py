"""Row maxima of a strided matrix without masks: lanes past the end read the last column again."""

import triton
import triton.language as tl

ARGS = ["f32[M,N]:strided"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=200)]


@triton.jit
def max_kernel(X, Out, N, row_stride, col_stride, BLOCK: tl.constexpr):
    X += tl.program_id(0) * row_stride
    best = tl.full([BLOCK], -float("inf"), tl.float32)
    for start in range(0, N, BLOCK):
        cols = tl.minimum(start + tl.arange(0, BLOCK), N - 1)
        best = tl.maximum(best, tl.load(X + cols * col_stride))
    tl.store(Out + tl.program_id(0), tl.max(best))


def op(x):
    out = x.new_empty(x.shape[0])
    max_kernel[(x.shape[0],)](x, out, x.shape[1], *x.stride(), BLOCK=64)
    return out


def reference(x):
    return x.amax(dim=1)
