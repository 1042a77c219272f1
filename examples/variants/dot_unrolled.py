"""Dot products of rows, two blocks a step, into two accumulators."""

import triton
import triton.language as tl

ARGS = ["f32[M,N]", "f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=200)]


@triton.jit
def product(a, b, i, n):
    return tl.load(a + i, mask=i < n, other=0.0) * tl.load(b + i, mask=i < n, other=0.0)


@triton.jit
def dot_kernel(A, B, Out, N, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    even = tl.zeros([BLOCK], tl.float32)
    odd = tl.zeros([BLOCK], tl.float32)
    for start in range(0, N, 2 * BLOCK):
        i = start + tl.arange(0, BLOCK)
        even += product(A + row * N, B + row * N, i, N)
        odd += product(A + row * N, B + row * N, i + BLOCK, N)
    tl.store(Out + row, tl.sum(even + odd))


def op(a, b):
    out = a.new_empty(a.shape[0])
    dot_kernel[(a.shape[0],)](a, b, out, a.shape[1], BLOCK=64)
    return out


def reference(a, b):
    return (a * b).sum(-1)
