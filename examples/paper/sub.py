"""Subtraction: a flat grid over two matrices, as if they were vectors."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]", "f32[M,N]"]


@triton.jit
def sub_kernel(x_ptr, y_ptr, out_ptr, numel, BLOCK: tl.constexpr):
    start = tl.program_id(axis=0) * BLOCK
    index = start + tl.arange(0, BLOCK)
    mask = index < numel
    difference = tl.load(x_ptr + index, mask=mask, other=0.0) - tl.load(y_ptr + index, mask=mask, other=0.0)
    tl.store(out_ptr + index, difference, mask=mask)


def op(x, y):
    assert x.shape == y.shape
    assert x.is_contiguous() and y.is_contiguous()
    out = torch.empty_like(x)
    numel = x.numel()
    sub_kernel[(triton.cdiv(numel, 512),)](x, y, out, numel, BLOCK=512)
    return out


def reference(x, y):
    return x - y
