"""The variance of each row, with a fault that no test at a multiple of 128 columns can see.

trilift check examples/variance.py:variance 'f32[M,N]' --against examples/variance.py:reference
"""

import torch
import triton
import triton.language as tl


@triton.jit
def variance_kernel(y_ptr, x_ptr, n_cols, BLOCK: tl.constexpr):
    row = x_ptr + tl.program_id(0) * n_cols
    total = tl.zeros([BLOCK], tl.float32)
    for start in range(0, n_cols, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        total += tl.load(row + cols, mask=cols < n_cols, other=0.0)
    mean = tl.sum(total) / n_cols
    squares = tl.zeros([BLOCK], tl.float32)
    for start in range(0, n_cols, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        centred = tl.load(row + cols, mask=cols < n_cols, other=0.0) - mean
        squares += centred * centred
    tl.store(y_ptr + tl.program_id(0), tl.sum(squares) / n_cols)


def variance(x):
    rows, cols = x.shape
    y = x.new_empty(rows)
    variance_kernel[(rows,)](y, x, cols, BLOCK=128)
    return y


def reference(x):
    return torch.var(x, dim=1, correction=0)
