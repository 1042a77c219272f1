"""Sine: one program a row, the whole row in one tile."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]


@triton.jit
def sin_kernel(x_ptr, out_ptr, x_stride, out_stride, n_cols, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    cols = tl.arange(0, BLOCK)
    inside = cols < n_cols
    x = tl.load(x_ptr + row * x_stride + cols, mask=inside)
    tl.store(out_ptr + row * out_stride + cols, tl.sin(x), mask=inside)


def op(x):
    rows, cols = x.shape
    out = torch.empty_like(x)
    sin_kernel[(rows,)](x, out, x.stride(0), out.stride(0), cols, BLOCK=triton.next_power_of_2(cols))
    return out


def reference(x):
    return torch.sin(x)
