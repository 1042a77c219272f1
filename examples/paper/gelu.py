"""GELU in its tanh form: sqrt(2/pi) is a literal, and tanh(u) is written 2*sigmoid(2u)-1."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]


@triton.jit
def tanh(u):
    return 2 * tl.sigmoid(2 * u) - 1


@triton.jit
def gelu_kernel(x_ptr, out_ptr, numel, BLOCK: tl.constexpr):
    offsets = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    inside = offsets < numel
    x = tl.load(x_ptr + offsets, mask=inside)
    inner = 0.7978845608028654 * (x + 0.044715 * x * x * x)
    tl.store(out_ptr + offsets, 0.5 * x * (1 + tanh(inner)), mask=inside)


def op(x):
    out = torch.empty_like(x)
    numel = x.numel()
    grid = lambda meta: (triton.cdiv(numel, meta["BLOCK"]),)
    gelu_kernel[grid](x, out, numel, BLOCK=1024)
    return out


def reference(x):
    return F.gelu(x, approximate="tanh")
