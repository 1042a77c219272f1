"""Concatenation along the first axis: one flat copy an input, each to its own offset in the output."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]", "f32[P,N]"]


@triton.jit
def copy_kernel(src_ptr, dst_ptr, dst_offset, n, BLOCK: tl.constexpr):
    offsets = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    inside = offsets < n
    values = tl.load(src_ptr + offsets, mask=inside)
    tl.store(dst_ptr + dst_offset + offsets, values, mask=inside)


def op(x, y):
    out = torch.empty((x.shape[0] + y.shape[0], x.shape[1]), dtype=x.dtype, device=x.device)
    written = 0
    for part in (x, y):
        n = part.numel()
        copy_kernel[(triton.cdiv(n, 1024),)](part, out, written, n, BLOCK=1024)
        written += n
    return out


def reference(x, y):
    return torch.cat([x, y], dim=0)
