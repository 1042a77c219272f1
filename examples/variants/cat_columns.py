"""Concatenation of columns: each lane picks its source."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,A]", "f32[M,B]"]
SAMPLES = [dict(M=1, A=1, B=1), dict(M=3, A=70, B=61)]


@triton.jit
def cat_kernel(left, right, out, A, B, BLOCK: tl.constexpr):
    row = tl.program_id(1)
    col = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    from_left = tl.load(left + row * A + col, mask=col < A, other=0.0)
    from_right = tl.load(right + row * B + (col - A), mask=(col >= A) & (col < A + B), other=0.0)
    tl.store(out + row * (A + B) + col, from_left + from_right, mask=col < A + B)


def op(a, b):
    (M, A), B = a.shape, b.shape[1]
    out = a.new_empty((M, A + B))
    cat_kernel[(triton.cdiv(A + B, 64), M)](a, b, out, A, B, BLOCK=64)
    return out


def reference(a, b):
    return torch.cat([a, b], dim=1)
