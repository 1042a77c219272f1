"""Division by a nonzero vector: a flat 1-D grid whose padding lanes divide by one."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[N]", "f32[N]"]
ASSUME = ["y != 0"]


@triton.jit
def div_kernel(x_ptr, y_ptr, out_ptr, n, BLOCK: tl.constexpr):
    offsets = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    inside = offsets < n
    numerator = tl.load(x_ptr + offsets, mask=inside, other=0.0)
    denominator = tl.load(y_ptr + offsets, mask=inside, other=1.0)
    tl.store(out_ptr + offsets, numerator / denominator, mask=inside)


def op(x, y):
    out = torch.empty_like(x)
    n = x.shape[0]
    grid = lambda meta: (triton.cdiv(n, meta["BLOCK"]),)
    div_kernel[grid](x, y, out, n, BLOCK=1024, num_warps=4)
    return out


def reference(x, y):
    return x / y
