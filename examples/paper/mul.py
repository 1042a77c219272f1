"""Elementwise product: 2-D tiles on a 2-D grid, both inputs with any strides."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]:strided", "f32[M,N]:strided"]


@triton.jit
def mul_kernel(
    x_ptr,
    y_ptr,
    out_ptr,
    M,
    N,
    stride_xm,
    stride_xn,
    stride_ym,
    stride_yn,
    stride_om,
    stride_on,
    BLOCK_M: tl.constexpr,
    BLOCK_N: tl.constexpr,
):
    rows = tl.program_id(0) * BLOCK_M + tl.arange(0, BLOCK_M)[:, None]
    cols = tl.program_id(1) * BLOCK_N + tl.arange(0, BLOCK_N)[None, :]
    inside = (rows < M) & (cols < N)
    x = tl.load(x_ptr + rows * stride_xm + cols * stride_xn, mask=inside)
    y = tl.load(y_ptr + rows * stride_ym + cols * stride_yn, mask=inside)
    tl.store(out_ptr + rows * stride_om + cols * stride_on, x * y, mask=inside)


def op(x, y):
    M, N = x.shape
    out = torch.empty((M, N), dtype=x.dtype, device=x.device)
    grid = lambda meta: (triton.cdiv(M, meta["BLOCK_M"]), triton.cdiv(N, meta["BLOCK_N"]))
    mul_kernel[grid](x, y, out, M, N, *x.stride(), *y.stride(), *out.stride(), BLOCK_M=32, BLOCK_N=64)
    return out


def reference(x, y):
    return x * y
