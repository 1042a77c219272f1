"""Row sums with Kahan's compensation, which is zero over the reals."""

import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=200)]


@triton.jit
def kahan_kernel(X, Out, N, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    total = tl.zeros([BLOCK], tl.float32)
    lost = tl.zeros([BLOCK], tl.float32)
    for start in range(0, N, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        term = tl.load(X + row * N + cols, mask=cols < N, other=0.0) - lost
        updated = total + term
        lost = (updated - total) - term
        total = updated
    tl.store(Out + row, tl.sum(total))


def op(x):
    out = x.new_empty(x.shape[0])
    kahan_kernel[(x.shape[0],)](x, out, x.shape[1], BLOCK=64)
    return out


def reference(x):
    return x.sum(1)
