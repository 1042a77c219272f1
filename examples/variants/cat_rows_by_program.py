"""Concatenation in one launch: the first programs copy one tensor, and the rest the other."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[A,N]", "f32[B,N]"]
SAMPLES = [dict(A=1, B=1, N=1), dict(A=3, B=5, N=30)]


@triton.jit
def cat_kernel(First, Second, Out, n_first, n_second, BLOCK: tl.constexpr):
    pid = tl.program_id(0)
    blocks = tl.cdiv(n_first, BLOCK)
    if pid < blocks:
        source, count, target = First, n_first, Out
    else:
        source, count, target = Second, n_second, Out + n_first
        pid -= blocks
    i = pid * BLOCK + tl.arange(0, BLOCK)
    tl.store(target + i, tl.load(source + i, mask=i < count), mask=i < count)


def op(a, b):
    out = a.new_empty((a.shape[0] + b.shape[0], a.shape[1]))
    cat_kernel[(triton.cdiv(a.numel(), 64) + triton.cdiv(b.numel(), 64),)](a, b, out, a.numel(), b.numel(), BLOCK=64)
    return out


def reference(a, b):
    return torch.cat([a, b])
