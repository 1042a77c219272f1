"""Reciprocal square root of a positive vector: the pointers move to the tile, and the mask counts what is left."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[N]"]
ASSUME = ["x > 0"]


@triton.jit
def rsqrt_kernel(x_ptr, out_ptr, n, BLOCK: tl.constexpr):
    start = tl.program_id(0) * BLOCK
    x_ptr += start
    out_ptr += start
    lanes = tl.arange(0, BLOCK)
    inside = lanes < n - start
    x = tl.load(x_ptr + lanes, mask=inside, other=1.0)
    tl.store(out_ptr + lanes, 1.0 / tl.sqrt(x), mask=inside)


def op(x):
    out = torch.empty_like(x)
    n = x.numel()
    grid = lambda meta: (triton.cdiv(n, meta["BLOCK"]),)
    rsqrt_kernel[grid](x, out, n, BLOCK=1024)
    return out


def reference(x):
    return torch.rsqrt(x)
