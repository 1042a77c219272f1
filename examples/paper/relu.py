"""ReLU: a flat grid over a 3-D tensor, as a maximum with zero."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[B,T,D]"]


@triton.jit
def relu_kernel(x_ptr, out_ptr, numel, BLOCK: tl.constexpr):
    offsets = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    inside = offsets < numel
    x = tl.load(x_ptr + offsets, mask=inside)
    tl.store(out_ptr + offsets, tl.maximum(x, 0.0), mask=inside)


def op(x):
    out = torch.empty_like(x)
    numel = x.numel()
    grid = lambda meta: (triton.cdiv(numel, meta["BLOCK"]),)
    relu_kernel[grid](x, out, numel, BLOCK=1024)
    return out


def reference(x):
    return torch.relu(x)
