"""Online softmax that pads with zeros, and masks the scores and the weights separately."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=200)]


@triton.jit
def softmax_kernel(X, Y, N, BLOCK: tl.constexpr):
    base = tl.program_id(0) * N
    m = -1.0e30
    z = 0.0
    for start in range(0, N, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        x = tl.load(X + base + cols, mask=cols < N, other=0.0)
        top = tl.maximum(m, tl.max(tl.where(cols < N, x, -1.0e30)))
        z = z * tl.exp(m - top) + tl.sum(tl.where(cols < N, tl.exp(x - top), 0.0))
        m = top
    for start in range(0, N, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        tl.store(Y + base + cols, tl.exp(tl.load(X + base + cols, mask=cols < N) - m - tl.log(z)), mask=cols < N)


def op(x):
    y = torch.empty_like(x)
    softmax_kernel[(x.shape[0],)](x, y, x.shape[1], BLOCK=64)
    return y


def reference(x):
    return torch.softmax(x, dim=1)
