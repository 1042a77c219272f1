"""Reciprocal of a nonzero matrix: a flat grid, with padding lanes left undefined and never stored."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
ASSUME = ["x != 0"]


@triton.jit
def reciprocal_kernel(x_ptr, out_ptr, numel, BLOCK_SIZE: tl.constexpr):
    index = tl.program_id(0) * BLOCK_SIZE + tl.arange(0, BLOCK_SIZE)
    mask = index < numel
    x = tl.load(x_ptr + index, mask=mask)
    tl.store(out_ptr + index, 1.0 / x, mask=mask)


def op(x):
    out = torch.empty_like(x)
    grid = lambda meta: (triton.cdiv(meta["numel"], meta["BLOCK_SIZE"]),)
    reciprocal_kernel[grid](x, out, x.numel(), BLOCK_SIZE=1024)
    return out


def reference(x):
    return torch.reciprocal(x)
