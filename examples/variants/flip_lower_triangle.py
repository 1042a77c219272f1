"""The lower triangle of a matrix, stored with its columns reversed."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=9, N=70)]


@triton.jit
def flip_kernel(src, dst, N, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    cols = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)
    kept = tl.load(src + row * N + cols, mask=(cols < N) & (cols <= row), other=0.0)
    tl.store(dst + row * N + (N - 1 - cols), kept, mask=cols < N)


def op(x):
    y = torch.empty_like(x)
    flip_kernel[(x.shape[0], triton.cdiv(x.shape[1], 64))](x, y, x.shape[1], BLOCK=64)
    return y


def reference(x):
    return x.tril().flip(1)
