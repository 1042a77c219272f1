"""Column sums: each of eight programs takes a contiguous share of the rows, and PyTorch adds the shares."""

import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=21, N=70)]


@triton.jit
def share_kernel(X, Partial, M, N, rows_each, BLOCK: tl.constexpr):
    share = tl.program_id(0)
    cols = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)
    acc = tl.zeros([BLOCK], tl.float32)
    X += share * rows_each * N
    for _ in range(share * rows_each, min((share + 1) * rows_each, M)):
        acc += tl.load(X + cols, mask=cols < N, other=0.0)
        X += N
    tl.store(Partial + share * N + cols, acc, mask=cols < N)


def op(x):
    M, N = x.shape
    partial = x.new_empty((8, N))
    share_kernel[(8, triton.cdiv(N, 64))](x, partial, M, N, triton.cdiv(M, 8), BLOCK=64)
    return partial.sum(0)


def reference(x):
    return x.sum(dim=0)
