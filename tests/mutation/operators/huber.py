"""The Huber loss of each element: comparisons of data."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[N]", "f32[N]", "real"]
ASSUME = ["delta > 0"]


@triton.jit
def kernel(out, x, y, delta, n, BLOCK: tl.constexpr):
    at = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    live = at < n
    gap = tl.abs(tl.load(x + at, mask=live) - tl.load(y + at, mask=live))
    loss = tl.where(gap < delta, 0.5 * gap * gap, delta * (gap - 0.5 * delta))
    tl.store(out + at, tl.minimum(loss, 2.0), mask=live)


def op(x, y, delta):
    out = torch.empty_like(x)
    kernel[((x.numel() + 3) // 4,)](out, x, y, delta, x.numel(), BLOCK=4)
    return out


def reference(x, y, delta):
    gap = (x - y).abs()
    return torch.where(gap <= delta, gap**2 / 2, delta * gap - delta * delta / 2).clamp(max=2)
