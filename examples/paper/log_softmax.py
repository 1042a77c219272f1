"""Row log-softmax: one program a row, the whole row in one tile, shifted by its maximum."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]


@triton.jit
def log_softmax_kernel(y_ptr, x_ptr, x_stride, y_stride, n_cols, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    cols = tl.arange(0, BLOCK)
    inside = cols < n_cols
    x = tl.load(x_ptr + row * x_stride + cols, mask=inside, other=-float("inf"))
    shifted = x - tl.max(x, axis=0)
    log_total = tl.log(tl.sum(tl.exp(shifted), axis=0))
    tl.store(y_ptr + row * y_stride + cols, shifted - log_total, mask=inside)


def op(x):
    rows, cols = x.shape
    y = torch.empty_like(x)
    log_softmax_kernel[(rows,)](y, x, x.stride(0), y.stride(0), cols, BLOCK=triton.next_power_of_2(cols))
    return y


def reference(x):
    return torch.log_softmax(x, dim=1)
