"""Zeros in the shape of the input: a kernel that only stores, over uninitialised memory."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]


@triton.jit
def zeros_kernel(out_ptr, numel, BLOCK: tl.constexpr):
    offsets = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(out_ptr + offsets, 0.0, mask=offsets < numel)


def op(x):
    out = torch.empty(x.shape, dtype=x.dtype, device=x.device)
    numel = out.numel()
    grid = lambda meta: (triton.cdiv(numel, meta["BLOCK"]),)
    zeros_kernel[grid](out, numel, BLOCK=1024)
    return out


def reference(x):
    return torch.zeros_like(x)
