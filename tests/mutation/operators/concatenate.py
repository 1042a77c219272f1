"""Two matrices side by side, from flat indices."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,A]", "f32[M,B]"]


@triton.jit
def kernel(out, x, y, a, b, count, BLOCK: tl.constexpr):
    at = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    row = at // (a + b)
    column = at % (a + b)
    live = at < count
    left = tl.load(x + row * a + column, mask=live & (column < a), other=0.0)
    right = tl.load(y + row * b + column - a, mask=live & (column >= a), other=0.0)
    tl.store(out + at, left + right, mask=live)


def op(x, y):
    a, b = x.shape[1], y.shape[1]
    out = x.new_empty(x.shape[0], a + b)
    kernel[(triton.cdiv(out.numel(), 16),)](out, x, y, a, b, out.numel(), BLOCK=16)
    return out


def reference(x, y):
    return torch.cat([x, y], 1)
