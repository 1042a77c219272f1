"""A softmax within each packed sequence, whose store is inverted through sorted offsets."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[T]", "i32[B+1]"]
ASSUME = ["cu[0] == 0", "cu[-1] == T", "cu[:-1] <= cu[1:]"]


@triton.jit
def kernel(out, x, cu, BLOCK: tl.constexpr):
    seq = tl.program_id(0)
    first = tl.load(cu + seq)
    length = tl.load(cu + seq + 1) - first
    total = 0.0
    for start in range(0, length, BLOCK):
        at = start + tl.arange(0, BLOCK)
        total += tl.sum(tl.exp(tl.load(x + first + at, mask=at < length, other=float("-inf"))), 0)
    for start in range(0, length, BLOCK):
        at = start + tl.arange(0, BLOCK)
        tl.store(out + first + at, tl.exp(tl.load(x + first + at, mask=at < length)) / total, mask=at < length)


def op(x, cu):
    out = torch.empty_like(x)
    kernel[(cu.numel() - 1,)](out, x, cu, BLOCK=4)
    return out


def reference(x, cu):
    owner = (torch.arange(x.numel(), device=x.device)[:, None] >= cu[1:]).sum(1)
    return x.exp() / ((owner[:, None] == owner).float() @ x.exp())
