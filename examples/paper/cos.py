"""Cosine: the wrapper makes a strided input contiguous, then runs a flat grid over it."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]:strided"]


@triton.jit
def cos_kernel(x_ptr, out_ptr, numel, BLOCK: tl.constexpr):
    offsets = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    inside = offsets < numel
    x = tl.load(x_ptr + offsets, mask=inside)
    tl.store(out_ptr + offsets, tl.cos(x), mask=inside)


def op(x):
    x = x.contiguous()
    out = torch.empty_like(x)
    numel = x.numel()
    grid = lambda meta: (triton.cdiv(numel, meta["BLOCK"]),)
    cos_kernel[grid](x, out, numel, BLOCK=256)
    return out


def reference(x):
    return torch.cos(x)
