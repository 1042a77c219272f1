"""Logarithm of a positive vector: a flat 1-D grid with 64-bit offsets."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[N]"]
ASSUME = ["x > 0"]


@triton.jit
def log_kernel(x_ptr, out_ptr, n, BLOCK: tl.constexpr):
    offsets = tl.program_id(0).to(tl.int64) * BLOCK + tl.arange(0, BLOCK)
    inside = offsets < n
    x = tl.load(x_ptr + offsets, mask=inside, other=1.0)
    tl.store(out_ptr + offsets, tl.log(x), mask=inside)


def op(x):
    out = torch.empty_like(x)
    n = x.numel()
    block = 1024
    log_kernel[((n + block - 1) // block,)](x, out, n, BLOCK=block)
    return out


def reference(x):
    return torch.log(x)
