"""LayerNorm whose loop merges each block's mean and squared deviations into running ones, by Chan's formula."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=300)]


@triton.jit
def layernorm_kernel(X, Y, N, BLOCK: tl.constexpr):
    base = tl.program_id(0) * N
    count = 0.0
    mean = 0.0
    m2 = 0.0
    for off in range(0, N, BLOCK):
        c = off + tl.arange(0, BLOCK)
        x = tl.load(X + base + c, mask=c < N, other=0.0)
        size = tl.minimum(N - off, BLOCK).to(tl.float32)
        block_mean = tl.sum(x, 0) / size
        deviation = tl.where(c < N, x - block_mean, 0.0)
        delta = block_mean - mean
        total = count + size
        mean += delta * size / total
        m2 += tl.sum(deviation * deviation, 0) + delta * delta * count * size / total
        count = total
    rstd = tl.rsqrt(m2 / count + 1e-5)
    for off in range(0, N, BLOCK):
        c = off + tl.arange(0, BLOCK)
        tl.store(Y + base + c, (tl.load(X + base + c, mask=c < N) - mean) * rstd, mask=c < N)


def op(x):
    y = torch.empty_like(x)
    layernorm_kernel[(x.shape[0],)](x, y, x.shape[1], BLOCK=128)
    return y


def reference(x):
    return F.layer_norm(x, x.shape[1:])
