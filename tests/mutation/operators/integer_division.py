"""Floor division of integers, from Triton's truncating one."""

import torch
import triton
import triton.language as tl

ARGS = ["i32[N]", "i32[N]"]
ASSUME = ["-1000 <= x <= 1000", "1 <= y <= 1000"]


@triton.jit
def kernel(out, x, y, n, BLOCK: tl.constexpr):
    at = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    a = tl.load(x + at, mask=at < n, other=0)
    b = tl.load(y + at, mask=at < n, other=1)
    tl.store(out + at, tl.where(a % b < 0, a // b - 1, a // b), mask=at < n)


def op(x, y):
    out = torch.empty_like(x)
    kernel[(triton.cdiv(x.numel(), 4),)](out, x, y, x.numel(), BLOCK=4)
    return out


def reference(x, y):
    return x // y
