"""LayerNorm on two unrolled rows a program, with the variance clamped at zero against rounding."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
ASSUME = ["N <= 128"]
SAMPLES = [dict(M=1, N=1), dict(M=5, N=100)]


@triton.jit
def layernorm_kernel(X, Y, M, N, BLOCK: tl.constexpr):
    cols = tl.arange(0, BLOCK)
    for turn in tl.static_range(2):
        row = 2 * tl.program_id(0) + turn
        live = cols < tl.where(row < M, N, 0)
        x = tl.load(X + row * N + cols, mask=live, other=0.0)
        mean = tl.sum(x) / N
        variance = tl.maximum(tl.sum(x * x) / N - mean * mean, 0.0)
        tl.store(Y + row * N + cols, (x - mean) * tl.rsqrt(variance + 1e-5), mask=live)


def op(x):
    y = torch.empty_like(x)
    layernorm_kernel[(triton.cdiv(x.shape[0], 2),)](x, y, *x.shape, BLOCK=128)
    return y


def reference(x):
    return F.layer_norm(x, x.shape[1:])
