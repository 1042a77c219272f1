"""LayerNorm in which each lane runs Welford's update, and the lanes are combined after the loop."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=200)]


@triton.jit
def layernorm_kernel(X, Y, N, BLOCK: tl.constexpr):
    base = tl.program_id(0) * N
    count = tl.zeros([BLOCK], tl.float32)
    means = tl.zeros([BLOCK], tl.float32)
    m2 = tl.zeros([BLOCK], tl.float32)
    for start in range(0, N, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        x = tl.load(X + base + cols, mask=cols < N, other=0.0)
        count += (cols < N).to(tl.float32)
        delta = tl.where(cols < N, x - means, 0.0)
        means += delta / tl.maximum(count, 1.0)
        m2 += delta * (x - means)
    mean = tl.sum(means * count) / N
    rstd = tl.rsqrt(tl.sum(m2 + count * (means - mean) * (means - mean)) / N + 1e-5)
    for start in range(0, N, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        tl.store(Y + base + cols, (tl.load(X + base + cols, mask=cols < N) - mean) * rstd, mask=cols < N)


def op(x):
    y = torch.empty_like(x)
    layernorm_kernel[(x.shape[0],)](x, y, x.shape[1], BLOCK=64)
    return y


def reference(x):
    return F.layer_norm(x, x.shape[1:])
