"""GELU in a grid-stride loop over at most three programs."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[N]"]


@triton.jit
def kernel(y, x, n, BLOCK: tl.constexpr):
    for tile in range(tl.program_id(0), tl.cdiv(n, BLOCK), tl.num_programs(0)):
        at = tile * BLOCK + tl.arange(0, BLOCK)
        v = tl.load(x + at, mask=at < n, other=0.0)
        tl.store(y + at, 0.5 * v * (1.0 + tl.erf(v * 0.7071067811865476)), mask=at < n)


def op(x):
    y = torch.empty_like(x)
    kernel[(3,)](y, x, x.numel(), BLOCK=4)
    return y


def reference(x):
    return torch.nn.functional.gelu(x)
