"""A moving average of three, padded with zeros."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[C,L]"]
SAMPLES = [dict(C=1, L=1), dict(C=2, L=70)]


@triton.jit
def average_kernel(X, Y, L, BLOCK: tl.constexpr):
    base = tl.program_id(1) * L
    t = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tap = tl.arange(0, 4)[None, :]
    source = t[:, None] + tap - 1
    window = tl.load(X + base + source, mask=(tap < 3) & (source >= 0) & (source < L), other=0.0)
    tl.store(Y + base + t, tl.sum(window, axis=1) / 3, mask=t < L)


def op(x):
    y = torch.empty_like(x)
    average_kernel[(triton.cdiv(x.shape[1], 64), x.shape[0])](x, y, x.shape[1], BLOCK=64)
    return y


def reference(x):
    return F.avg_pool1d(x, 3, stride=1, padding=1)
