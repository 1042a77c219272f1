"""A rotary embedding, in place on a copy."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[T,2*D]", "f32[T,D]", "f32[T,D]"]


@triton.jit
def kernel(x, cos, sin, half, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    at = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)
    live = at < half
    low = x + row * 2 * half + at
    first = tl.load(low, mask=live)
    second = tl.load(low + half, mask=live)
    c = tl.load(cos + row * half + at, mask=live)
    s = tl.load(sin + row * half + at, mask=live)
    tl.store(low, first * c - second * s, mask=live)
    tl.store(low + half, second * c + first * s, mask=live)


def op(x, cos, sin):
    y = x.clone()
    kernel[(cos.shape[0], triton.cdiv(cos.shape[1], 4))](y, cos, sin, cos.shape[1], BLOCK=4)
    return y


def reference(x, cos, sin):
    first, second = x[:, : cos.shape[1]], x[:, cos.shape[1] :]
    return torch.cat([first * cos - second * sin, second * cos + first * sin], 1)
