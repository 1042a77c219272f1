"""SiLU of one matrix times another: a flat grid, each program taking four tiles in an unrolled loop."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[M,N]", "f32[M,N]"]


@triton.jit
def silu_mul_kernel(x_ptr, y_ptr, out_ptr, numel, BLOCK: tl.constexpr, TILES: tl.constexpr):
    first_tile = tl.program_id(0) * TILES
    for tile in tl.static_range(TILES):
        offsets = (first_tile + tile) * BLOCK + tl.arange(0, BLOCK)
        inside = offsets < numel
        x = tl.load(x_ptr + offsets, mask=inside)
        y = tl.load(y_ptr + offsets, mask=inside)
        tl.store(out_ptr + offsets, x * y / (1.0 + tl.exp(-x)), mask=inside)


def op(x, y):
    out = torch.empty_like(x)
    numel = x.numel()
    grid = lambda meta: (triton.cdiv(numel, meta["BLOCK"] * meta["TILES"]),)
    silu_mul_kernel[grid](x, y, out, numel, BLOCK=256, TILES=4)
    return out


def reference(x, y):
    return F.silu(x) * y
