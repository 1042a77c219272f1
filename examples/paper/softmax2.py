"""Online row softmax: one loop keeps a running maximum and a rescaled sum, a second loop writes."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]


@triton.jit
def online_softmax_kernel(y_ptr, x_ptr, x_stride, y_stride, n_cols, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    x_row = x_ptr + row * x_stride
    y_row = y_ptr + row * y_stride

    running_max = -float("inf")
    running_sum = 0.0
    for start in range(0, n_cols, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        x = tl.load(x_row + cols, mask=cols < n_cols, other=-float("inf"))
        new_max = tl.maximum(running_max, tl.max(x, axis=0))
        running_sum = running_sum * tl.exp(running_max - new_max) + tl.sum(tl.exp(x - new_max), axis=0)
        running_max = new_max

    for start in range(0, n_cols, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        inside = cols < n_cols
        x = tl.load(x_row + cols, mask=inside, other=-float("inf"))
        tl.store(y_row + cols, tl.exp(x - running_max) / running_sum, mask=inside)


def op(x):
    rows, cols = x.shape
    y = torch.empty_like(x)
    online_softmax_kernel[(rows,)](y, x, x.stride(0), y.stride(0), cols, BLOCK=256)
    return y


def reference(x):
    return torch.softmax(x, dim=1)
