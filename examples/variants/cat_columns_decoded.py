"""Concatenation of columns: the grid's second axis picks a source, and each lane decodes its own flat index."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,A]", "f32[M,B]"]
SAMPLES = [dict(M=1, A=1, B=1), dict(M=3, A=70, B=200)]


@triton.jit
def cat_kernel(Left, Right, Out, M, A, B, BLOCK: tl.constexpr):
    if tl.program_id(1) == 0:
        source, width, first = Left, A, 0
    else:
        source, width, first = Right, B, A
    flat = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    live = flat < M * width
    tl.store(Out + flat // width * (A + B) + first + flat % width, tl.load(source + flat, mask=live), mask=live)


def op(left, right):
    (rows, a), b = left.shape, right.shape[1]
    out = left.new_empty(rows, a + b)
    cat_kernel[triton.cdiv(max(left.numel(), right.numel()), 256), 2](left, right, out, rows, a, b, BLOCK=256)
    return out


def reference(left, right):
    return torch.cat([left, right], 1)
