"""Row sums in four splits, of which the last is shorter and takes fewer steps."""

import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=200)]


@triton.jit
def partial_kernel(X, Parts, N, split_size, BLOCK: tl.constexpr):
    row, split = tl.program_id(0), tl.program_id(1)
    first = split * split_size
    total = tl.zeros([BLOCK], tl.float32)
    for step in range(tl.cdiv(tl.minimum(split_size, N - first), BLOCK)):
        cols = first + step * BLOCK + tl.arange(0, BLOCK)
        total += tl.load(X + row * N + cols, mask=cols < N, other=0.0)
    tl.store(Parts + row * tl.num_programs(1) + split, tl.sum(total))


def op(x):
    M, N = x.shape
    split_size = triton.cdiv(triton.cdiv(N, 4), 32) * 32
    parts = x.new_empty(M, triton.cdiv(N, split_size))
    partial_kernel[parts.shape](x, parts, N, split_size, BLOCK=32)
    return parts.sum(dim=1)


def reference(x):
    return x.sum(dim=1)
