"""RMSNorm of a sum: the first loop stores the new residual, and the second reads it back."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[B,T,N]", "f32[B,T,N]", "f32[N]"]
SAMPLES = [dict(B=1, T=1, N=1), dict(B=2, T=3, N=200)]


@triton.jit
def add_rmsnorm_kernel(X, R, W, Y, Sum, N, eps: tl.constexpr, BLOCK: tl.constexpr):
    base = tl.program_id(0) * N
    energy = 0.0
    for k in range(tl.cdiv(N, BLOCK)):
        c = k * BLOCK + tl.arange(0, BLOCK)
        h = tl.load(X + base + c, mask=c < N, other=0.0) + tl.load(R + base + c, mask=c < N, other=0.0)
        tl.store(Sum + base + c, h, mask=c < N)
        energy += tl.sum(h * h) / N
    rms = tl.sqrt(energy + eps)
    for k in range(tl.cdiv(N, BLOCK)):
        c = k * BLOCK + tl.arange(0, BLOCK)
        h = tl.load(Sum + base + c, mask=c < N, other=0.0)
        tl.store(Y + base + c, h / rms * (1.0 + tl.load(W + c, mask=c < N, other=0.0)), mask=c < N)


def op(x, residual, weight):
    rows = x.reshape(-1, x.shape[-1])
    y, total = torch.empty_like(rows), torch.empty_like(rows)
    add_rmsnorm_kernel[(rows.shape[0],)](rows, residual, weight, y, total, rows.shape[1], 1e-6, BLOCK=128)
    return y.view_as(x), total.view_as(x)


def reference(x, residual, weight):
    h = x + residual
    return h * torch.rsqrt(h.pow(2).mean(-1, keepdim=True) + 1e-6) * (1 + weight), h
