"""Exponential: half-precision input and output, computed in single precision."""

import torch
import triton
import triton.language as tl

ARGS = ["f16[N]"]


@triton.jit
def exp_kernel(x_ptr, out_ptr, n, BLOCK: tl.constexpr):
    offsets = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    inside = offsets < n
    x = tl.load(x_ptr + offsets, mask=inside, other=0.0).to(tl.float32)
    tl.store(out_ptr + offsets, tl.exp(x).to(out_ptr.dtype.element_ty), mask=inside)


def op(x):
    out = torch.empty_like(x)
    n = x.numel()
    grid = lambda meta: (triton.cdiv(n, meta["BLOCK"]),)
    exp_kernel[grid](x, out, n, BLOCK=2048, num_warps=8)
    return out


def reference(x):
    return torch.exp(x)
