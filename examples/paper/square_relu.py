"""Squared ReLU: one program a row, looping over column tiles."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]


@triton.jit
def square_relu_kernel(x_ptr, out_ptr, x_stride, out_stride, n_cols, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    x_ptr += row * x_stride
    out_ptr += row * out_stride
    for start in range(0, n_cols, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        inside = cols < n_cols
        x = tl.load(x_ptr + cols, mask=inside, other=0.0)
        tl.store(out_ptr + cols, tl.where(x > 0, x * x, 0.0), mask=inside)


def op(x):
    rows, cols = x.shape
    out = torch.empty_like(x)
    square_relu_kernel[(rows,)](x, out, x.stride(0), out.stride(0), cols, BLOCK=512)
    return out


def reference(x):
    return torch.relu(x).square()
