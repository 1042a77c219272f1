"""Zeros written by 16 programs, each over a contiguous share whose length depends on the size."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[N]"]
SAMPLES = [dict(N=1), dict(N=1100)]


@triton.jit
def zero_kernel(out, n, BLOCK: tl.constexpr):
    share = tl.cdiv(n, tl.num_programs(0))
    begin = tl.program_id(0) * share
    end = tl.minimum(begin + share, n)
    for start in range(begin, end, BLOCK):
        i = start + tl.arange(0, BLOCK)
        tl.store(out + i, 0.0, mask=i < end)


def op(x):
    out = torch.empty_like(x)
    zero_kernel[(16,)](out, out.numel(), BLOCK=32)
    return out


def reference(x):
    return torch.zeros_like(x)
