"""Sigmoid: the exponential is exp2 of the input times a log2(e) literal."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[N]"]


@triton.jit
def sigmoid_kernel(x_ptr, out_ptr, n, BLOCK: tl.constexpr):
    LOG2_E: tl.constexpr = 1.4426950408889634
    offsets = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    inside = offsets < n
    x = tl.load(x_ptr + offsets, mask=inside)
    tl.store(out_ptr + offsets, 1 / (1 + tl.exp2(-x * LOG2_E)), mask=inside)


def op(x):
    out = torch.empty_like(x)
    n = x.numel()
    grid = lambda meta: (triton.cdiv(n, meta["BLOCK"]),)
    sigmoid_kernel[grid](x, out, n, BLOCK=1024)
    return out


def reference(x):
    return torch.sigmoid(x)
