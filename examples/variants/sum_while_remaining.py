"""Row sums in a `while` loop that counts down what is left, and takes a shorter last step."""

import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=200)]


@triton.jit
def sum_kernel(X, Out, N, BLOCK: tl.constexpr):
    X += tl.program_id(0) * N
    lanes = tl.arange(0, BLOCK)
    left = N
    total = 0.0
    while left > 0:
        taken = tl.minimum(left, BLOCK)
        total += tl.sum(tl.load(X + lanes, mask=lanes < taken, other=0.0))
        X += taken
        left -= taken
    tl.store(Out + tl.program_id(0), total)


def op(x):
    out = x.new_empty(x.shape[0])
    sum_kernel[(x.shape[0],)](x, out, x.shape[1], BLOCK=64)
    return out


def reference(x):
    return x.sum(1)
