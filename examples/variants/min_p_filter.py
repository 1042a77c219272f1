"""Drops the tokens that are less likely than a share of the likeliest, by their logits alone."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[B,V]", "f32[B]"]
ASSUME = ["0 < share <= 1"]


@triton.jit
def kernel(y_ptr, x_ptr, share_ptr, n, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    top = -float("inf")
    for start in range(0, n, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        top = tl.max(tl.maximum(tl.load(x_ptr + row * n + cols, mask=cols < n, other=-float("inf")), top))
    least = top + tl.log(tl.load(share_ptr + row))
    for start in range(0, n, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        x = tl.load(x_ptr + row * n + cols, mask=cols < n)
        tl.store(y_ptr + row * n + cols, tl.where(x < least, -float("inf"), x), mask=cols < n)


def op(x, share):
    y = torch.empty_like(x)
    kernel[(len(x),)](y, x, share, x.shape[1], BLOCK=64)
    return y


def reference(x, share):
    p = x.softmax(-1)
    return x.masked_fill(p < share[:, None] * p.amax(-1, keepdim=True), -float("inf"))
