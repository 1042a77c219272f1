"""Absolute value: a flat grid that splits each index into a row and a column to read a strided input."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]:strided"]


@triton.jit
def abs_kernel(x_ptr, out_ptr, numel, n_cols, row_stride, col_stride, BLOCK: tl.constexpr):
    index = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    inside = index < numel
    row = index // n_cols
    col = index % n_cols
    x = tl.load(x_ptr + row * row_stride + col * col_stride, mask=inside)
    tl.store(out_ptr + index, tl.abs(x), mask=inside)


def op(x):
    out = torch.empty(x.shape, dtype=x.dtype, device=x.device)
    numel = x.numel()
    grid = lambda meta: (triton.cdiv(numel, meta["BLOCK"]),)
    abs_kernel[grid](x, out, numel, x.shape[1], x.stride(0), x.stride(1), BLOCK=512)
    return out


def reference(x):
    return torch.abs(x)
