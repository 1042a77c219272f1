"""Negation: a capped grid whose programs walk the vector in a grid-stride loop."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[N]"]

MAX_PROGRAMS = 64


@triton.jit
def neg_kernel(x_ptr, out_ptr, n, BLOCK: tl.constexpr):
    first = tl.program_id(0) * BLOCK
    step = tl.num_programs(0) * BLOCK
    for start in range(first, n, step):
        offsets = start + tl.arange(0, BLOCK)
        inside = offsets < n
        x = tl.load(x_ptr + offsets, mask=inside)
        tl.store(out_ptr + offsets, -x, mask=inside)


def op(x):
    out = torch.empty_like(x)
    n = x.numel()
    grid = lambda meta: (min(triton.cdiv(n, meta["BLOCK"]), MAX_PROGRAMS),)
    neg_kernel[grid](x, out, n, BLOCK=512)
    return out


def reference(x):
    return -x
