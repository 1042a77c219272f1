"""Causal depthwise convolution of width four."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[B,C,L]", "f32[C,4]"]
SAMPLES = [dict(B=1, C=1, L=1), dict(B=2, C=3, L=70)]


@triton.jit
def conv_kernel(X, W, Y, C, L, WIDTH: tl.constexpr, BLOCK: tl.constexpr):
    channel = tl.program_id(1)
    base = (tl.program_id(2) * C + channel) * L
    t = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    acc = tl.zeros([BLOCK], tl.float32)
    for tap in range(WIDTH):
        source = t + tap - (WIDTH - 1)
        x = tl.load(X + base + source, mask=(source >= 0) & (source < L), other=0.0)
        acc += x * tl.load(W + channel * WIDTH + tap)
    tl.store(Y + base + t, acc, mask=t < L)


def op(x, weight):
    B, C, L = x.shape
    y = torch.empty_like(x)
    conv_kernel[(triton.cdiv(L, 64), C, B)](x, weight, y, C, L, WIDTH=4, BLOCK=64)
    return y


def reference(x, weight):
    return F.conv1d(F.pad(x, (3, 0)), weight[:, None, :], groups=x.shape[1])
