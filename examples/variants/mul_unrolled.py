"""Multiplication in which each program handles four blocks, unrolled at compile time."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]", "f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=43), dict(M=7, N=101)]


@triton.jit
def mul_kernel(a, b, c, total, BLOCK: tl.constexpr, UNROLL: tl.constexpr):
    first = tl.program_id(0) * BLOCK * UNROLL
    for u in tl.static_range(UNROLL):
        idx = first + u * BLOCK + tl.arange(0, BLOCK)
        ok = idx < total
        tl.store(c + idx, tl.load(a + idx, mask=ok, other=0.0) * tl.load(b + idx, mask=ok, other=0.0), mask=ok)


def op(a, b):
    c = torch.empty_like(a)
    mul_kernel[(triton.cdiv(a.numel(), 256),)](a, b, c, a.numel(), BLOCK=64, UNROLL=4)
    return c


def reference(a, b):
    return a * b
