"""Tanh-form GELU of one matrix times another: 2-D tiles, with tanh written out through one exponential."""

import math

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[M,N]", "f32[M,N]"]

SQRT_2_OVER_PI = tl.constexpr(math.sqrt(2 / math.pi))


@triton.jit
def gelu_mul_kernel(x_ptr, y_ptr, out_ptr, M, N, BLOCK_M: tl.constexpr, BLOCK_N: tl.constexpr):
    rows = tl.program_id(0) * BLOCK_M + tl.arange(0, BLOCK_M)
    cols = tl.program_id(1) * BLOCK_N + tl.arange(0, BLOCK_N)
    offsets = rows[:, None] * N + cols[None, :]
    inside = (rows < M)[:, None] & (cols < N)[None, :]
    x = tl.load(x_ptr + offsets, mask=inside, other=0.0)
    y = tl.load(y_ptr + offsets, mask=inside, other=0.0)
    inner = SQRT_2_OVER_PI * x * (1.0 + 0.044715 * x * x)
    tanh = 1.0 - 2.0 / (tl.exp(2.0 * inner) + 1.0)
    tl.store(out_ptr + offsets, 0.5 * x * (1.0 + tanh) * y, mask=inside)


def op(x, y):
    M, N = x.shape
    out = torch.empty_like(x)
    grid = lambda meta: (triton.cdiv(M, meta["BLOCK_M"]), triton.cdiv(N, meta["BLOCK_N"]))
    gelu_mul_kernel[grid](x, y, out, M, N, BLOCK_M=8, BLOCK_N=128)
    return out


def reference(x, y):
    return F.gelu(x, approximate="tanh") * y
