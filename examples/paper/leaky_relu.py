"""Leaky ReLU with slope 0.01: the activation is a separate jit function, called from a flat kernel."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[N]"]


@triton.jit
def leak(x):
    return tl.where(x >= 0, x, 0.01 * x)


@triton.jit
def leaky_relu_kernel(x_ptr, out_ptr, n, BLOCK: tl.constexpr):
    offsets = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    inside = offsets < n
    x = tl.load(x_ptr + offsets, mask=inside)
    tl.store(out_ptr + offsets, leak(x), mask=inside)


def op(x):
    out = torch.empty_like(x)
    n = x.numel()
    grid = lambda meta: (triton.cdiv(n, meta["BLOCK"]),)
    leaky_relu_kernel[grid](x, out, n, BLOCK=1024)
    return out


def reference(x):
    return F.leaky_relu(x, negative_slope=0.01)
