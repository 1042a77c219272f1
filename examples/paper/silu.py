"""SiLU as x/(1+exp(-x)): a 2-D grid of rows by column tiles."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]


@triton.jit
def silu_kernel(x_ptr, out_ptr, x_stride, out_stride, n_cols, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    cols = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)
    inside = cols < n_cols
    x = tl.load(x_ptr + row * x_stride + cols, mask=inside)
    tl.store(out_ptr + row * out_stride + cols, x / (1.0 + tl.exp(-x)), mask=inside)


def op(x):
    rows, cols = x.shape
    out = torch.empty_like(x)
    grid = lambda meta: (rows, triton.cdiv(cols, meta["BLOCK"]))
    silu_kernel[grid](x, out, x.stride(0), out.stride(0), cols, BLOCK=256)
    return out


def reference(x):
    return F.silu(x)
