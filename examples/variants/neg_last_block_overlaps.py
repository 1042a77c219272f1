"""Negation without masks: the last block moves back to end at the last element, and stores some cells again."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[N]"]
ASSUME = ["N >= 64"]
SAMPLES = [dict(N=64), dict(N=200)]


@triton.jit
def neg_kernel(X, Y, n, BLOCK: tl.constexpr):
    i = tl.minimum(tl.program_id(0) * BLOCK, n - BLOCK) + tl.arange(0, BLOCK)
    tl.store(Y + i, -tl.load(X + i))


def op(x):
    y = torch.empty_like(x)
    neg_kernel[(triton.cdiv(x.numel(), 64),)](x, y, x.numel(), BLOCK=64)
    return y


def reference(x):
    return -x
