"""LayerNorm from the moments about the row's first element, with the variance clamped at zero."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=200)]


@triton.jit
def layernorm_kernel(X, Y, N, BLOCK: tl.constexpr):
    base = tl.program_id(0) * N
    pivot = tl.load(X + base)
    first = 0.0
    second = 0.0
    for start in range(0, N, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        x = tl.load(X + base + cols, mask=cols < N, other=pivot) - pivot
        first += tl.sum(x)
        second += tl.sum(x * x)
    rstd = 1.0 / tl.sqrt(tl.maximum(second / N - (first / N) * (first / N), 0.0) + 1e-5)
    for start in range(0, N, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        tl.store(Y + base + cols, (tl.load(X + base + cols, mask=cols < N) - pivot - first / N) * rstd, mask=cols < N)


def op(x):
    y = torch.empty_like(x)
    layernorm_kernel[(x.shape[0],)](x, y, x.shape[1], BLOCK=64)
    return y


def reference(x):
    return F.layer_norm(x, x.shape[1:])
