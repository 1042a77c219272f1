"""GroupNorm: one program a group, with loops over its channels and positions."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[B,4*C,L]", "f32[4*C]"]
SAMPLES = [dict(B=1, C=1, L=2), dict(B=2, C=3, L=70)]


@triton.jit
def groupnorm_kernel(X, W, Y, C, L, GROUPS: tl.constexpr, BLOCK: tl.constexpr):
    size = C * L
    base = tl.program_id(0) * size
    first_channel = tl.program_id(0) % GROUPS * C
    total = 0.0
    squares = 0.0
    for start in range(0, size, BLOCK):
        i = start + tl.arange(0, BLOCK)
        x = tl.load(X + base + i, mask=i < size, other=0.0)
        total += tl.sum(x)
        squares += tl.sum(x * x)
    mean = total / size
    rstd = tl.rsqrt(squares / size - mean * mean + 1e-2)
    for c in range(C):
        gain = tl.load(W + first_channel + c) * rstd
        for start in range(0, L, BLOCK):
            i = start + tl.arange(0, BLOCK)
            tl.store(Y + base + c * L + i, (tl.load(X + base + c * L + i, mask=i < L) - mean) * gain, mask=i < L)


def op(x, weight):
    B, channels, L = x.shape
    y = torch.empty_like(x)
    groupnorm_kernel[(B * 4,)](x, weight, y, channels // 4, L, GROUPS=4, BLOCK=64)
    return y


def reference(x, weight):
    return torch.group_norm(x, 4, weight, eps=1e-2)
