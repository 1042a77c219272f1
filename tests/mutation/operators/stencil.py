"""A second difference with zeros beyond the ends, written back to front."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[N]"]


@triton.jit
def kernel(y, x, n, BLOCK: tl.constexpr):
    at = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    live = at < n
    before = tl.load(x + at - 1, mask=live & (at > 0), other=0.0)
    after = tl.load(x + at + 1, mask=at + 1 < n, other=0.0)
    tl.store(y + (n - 1 - at), before - 2.0 * tl.load(x + at, mask=live) + after, mask=live)


def op(x):
    y = torch.empty_like(x)
    kernel[(triton.cdiv(x.numel(), 4),)](y, x, x.numel(), BLOCK=4)
    return y


def reference(x):
    padded = torch.nn.functional.pad(x, (1, 1))
    return (padded[:-2] - 2 * x + padded[2:]).flip(0)
