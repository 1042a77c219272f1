"""LayerNorm from the first two moments, on several rows at once."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[M,N]", "real"]
ASSUME = ["eps > 0", "N <= 128"]
SAMPLES = [dict(M=1, N=1, eps=0.1), dict(M=11, N=100, eps=1e-5)]


@triton.jit
def layernorm_kernel(x_ptr, y_ptr, M, N, eps, ROWS: tl.constexpr, COLS: tl.constexpr):
    r = tl.program_id(0) * ROWS + tl.arange(0, ROWS)[:, None]
    c = tl.arange(0, COLS)[None, :]
    live = (r < M) & (c < N)
    x = tl.load(x_ptr + r * N + c, mask=live, other=0.0)
    share = 1.0 / N
    mean = tl.sum(x, 1, keep_dims=True) * share
    variance = tl.sum(x * x, 1, keep_dims=True) * share - mean * mean
    tl.store(y_ptr + r * N + c, (x - mean) * tl.rsqrt(variance + eps), mask=live)


def op(x, eps):
    y = torch.empty_like(x)
    layernorm_kernel[(triton.cdiv(x.shape[0], 8),)](x, y, *x.shape, eps, ROWS=8, COLS=128)
    return y


def reference(x, eps):
    return F.layer_norm(x, x.shape[1:], eps=eps)
