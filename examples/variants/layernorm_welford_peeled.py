"""LayerNorm in which the lanes run Welford's update on the whole tiles, and then once more on a masked last one."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
ASSUME = ["N > 32"]
SAMPLES = [dict(M=1, N=33), dict(M=3, N=200)]


@triton.jit
def layernorm_kernel(X, Y, N, BLOCK: tl.constexpr):
    X += tl.program_id(0) * N
    Y += tl.program_id(0) * N
    lanes = tl.arange(0, BLOCK)
    whole = (N - 1) // BLOCK
    means = tl.zeros([BLOCK], tl.float32)
    m2 = tl.zeros([BLOCK], tl.float32)
    for tile in range(whole):
        x = tl.load(X + tile * BLOCK + lanes)
        delta = x - means
        means += delta / (tile + 1)
        m2 += delta * (x - means)
    live = whole * BLOCK + lanes < N
    x = tl.load(X + whole * BLOCK + lanes, mask=live, other=0.0)
    delta = tl.where(live, x - means, 0.0)
    means += delta / (whole + 1)
    m2 += delta * (x - means)
    count = whole + live.to(tl.int32)
    mean = tl.sum(means * count) / N
    rstd = tl.rsqrt(tl.sum(m2 + count * (means - mean) * (means - mean)) / N + 1e-5)
    for start in range(0, N, BLOCK):
        cols = start + lanes
        tl.store(Y + cols, (tl.load(X + cols, mask=cols < N) - mean) * rstd, mask=cols < N)


def op(x):
    y = torch.empty_like(x)
    layernorm_kernel[(x.shape[0],)](x, y, x.shape[1], BLOCK=32)
    return y


def reference(x):
    return F.layer_norm(x, x.shape[1:])
