"""Hyperbolic tangent: a flat 1-D grid calling libdevice."""

import torch
import triton
import triton.language as tl
from triton.language.extra import libdevice

ARGS = ["f32[N]"]


@triton.jit
def tanh_kernel(x_ptr, out_ptr, n, BLOCK: tl.constexpr):
    offsets = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    inside = offsets < n
    x = tl.load(x_ptr + offsets, mask=inside)
    tl.store(out_ptr + offsets, libdevice.tanh(x), mask=inside)


def op(x):
    out = torch.empty_like(x)
    n = x.numel()
    grid = lambda meta: (triton.cdiv(n, meta["BLOCK"]),)
    tanh_kernel[grid](x, out, n, BLOCK=1024)
    return out


def reference(x):
    return torch.tanh(x)
