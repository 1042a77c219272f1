"""Layer normalisation with weight and bias: three loops over column tiles, for the mean, variance and output."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[M,N]", "f32[N]", "f32[N]", "real"]
ASSUME = ["eps > 0"]


@triton.jit
def layernorm_kernel(x_ptr, weight_ptr, bias_ptr, y_ptr, x_stride, y_stride, n_cols, eps, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    x_row = x_ptr + row * x_stride
    y_row = y_ptr + row * y_stride

    totals = tl.zeros([BLOCK], dtype=tl.float32)
    for start in range(0, n_cols, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        totals += tl.load(x_row + cols, mask=cols < n_cols, other=0.0)
    mean = tl.sum(totals, axis=0) / n_cols

    squares = tl.zeros([BLOCK], dtype=tl.float32)
    for start in range(0, n_cols, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        inside = cols < n_cols
        x = tl.load(x_row + cols, mask=inside, other=0.0)
        centred = tl.where(inside, x - mean, 0.0)
        squares += centred * centred
    variance = tl.sum(squares, axis=0) / n_cols
    inv_std = 1 / tl.sqrt(variance + eps)

    for start in range(0, n_cols, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        inside = cols < n_cols
        x = tl.load(x_row + cols, mask=inside, other=0.0)
        weight = tl.load(weight_ptr + cols, mask=inside)
        bias = tl.load(bias_ptr + cols, mask=inside)
        tl.store(y_row + cols, (x - mean) * inv_std * weight + bias, mask=inside)


def op(x, weight, bias, eps):
    rows, cols = x.shape
    y = torch.empty_like(x)
    layernorm_kernel[(rows,)](x, weight, bias, y, x.stride(0), y.stride(0), cols, eps, BLOCK=256)
    return y


def reference(x, weight, bias, eps):
    return F.layer_norm(x, x.shape[-1:], weight, bias, eps)
