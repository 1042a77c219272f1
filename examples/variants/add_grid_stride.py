"""Addition by a fixed number of programs, each striding over the blocks."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[N]", "f32[N]"]
SAMPLES = [dict(N=1), dict(N=129), dict(N=1100)]


@triton.jit
def add_kernel(x_ptr, y_ptr, out_ptr, n, BLOCK: tl.constexpr):
    step = tl.num_programs(0) * BLOCK
    for base in range(tl.program_id(0) * BLOCK, n, step):
        at = base + tl.arange(0, BLOCK)
        live = at < n
        tl.store(out_ptr + at, tl.load(x_ptr + at, mask=live) + tl.load(y_ptr + at, mask=live), mask=live)


def op(x, y):
    out = torch.empty_like(x)
    n = x.numel()
    add_kernel[(min(4, triton.cdiv(n, 128)),)](x, y, out, n, BLOCK=128)
    return out


def reference(x, y):
    return x + y
