"""Bias and exact GELU over a flat index, decoded with `//` and `%`, on an input with any strides."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[M,N]:strided", "f32[N]"]
SAMPLES = [dict(M=1, N=1), dict(M=13, N=47)]


@triton.jit
def bias_gelu_kernel(x_ptr, bias_ptr, y_ptr, total, width, stride_row, stride_col, BLOCK: tl.constexpr):
    flat = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    live = flat < total
    row = flat // width
    col = flat % width
    z = tl.load(x_ptr + row * stride_row + col * stride_col, mask=live) + tl.load(bias_ptr + col, mask=live)
    tl.store(y_ptr + flat, 0.5 * z * (1 + tl.erf(z * 0.7071067811865476)), mask=live)


def op(x, bias):
    y = torch.empty(x.shape, dtype=x.dtype, device=x.device)
    bias_gelu_kernel[(triton.cdiv(y.numel(), 256),)](x, bias, y, y.numel(), x.shape[1], *x.stride(), BLOCK=256)
    return y


def reference(x, bias):
    return F.gelu(x + bias)
