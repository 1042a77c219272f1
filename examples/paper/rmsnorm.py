"""RMS normalisation with a weight: one program a row, the whole row in one tile."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]", "f32[N]", "real"]
ASSUME = ["eps > 0"]


@triton.jit
def rmsnorm_kernel(x_ptr, weight_ptr, y_ptr, x_stride, y_stride, n_cols, eps, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    cols = tl.arange(0, BLOCK)
    inside = cols < n_cols
    x = tl.load(x_ptr + row * x_stride + cols, mask=inside, other=0.0)
    weight = tl.load(weight_ptr + cols, mask=inside, other=0.0)
    mean_square = tl.sum(x * x, axis=0) / n_cols
    tl.store(y_ptr + row * y_stride + cols, x * tl.rsqrt(mean_square + eps) * weight, mask=inside)


def op(x, weight, eps):
    rows, cols = x.shape
    y = torch.empty_like(x)
    block = triton.next_power_of_2(cols)
    rmsnorm_kernel[(rows,)](x, weight, y, x.stride(0), y.stride(0), cols, eps, BLOCK=block)
    return y


def reference(x, weight, eps):
    return x * torch.rsqrt(x.pow(2).mean(dim=-1, keepdim=True) + eps) * weight
