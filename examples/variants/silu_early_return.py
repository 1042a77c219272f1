"""SiLU on a grid that is too large: spare programs return at once."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=9, N=130)]


@triton.jit
def silu_kernel(X, Y, M, N, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    if row >= M:
        return
    cols = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)
    x = tl.load(X + row * N + cols, mask=cols < N, other=0.0)
    tl.store(Y + row * N + cols, x * tl.sigmoid(x), mask=cols < N)


def op(x):
    M, N = x.shape
    y = torch.empty_like(x)
    silu_kernel[(triton.cdiv(M, 8) * 8, triton.cdiv(N, 128))](x, y, M, N, BLOCK=128)
    return y


def reference(x):
    return F.silu(x)
