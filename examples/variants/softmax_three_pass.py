"""Softmax in three passes; the second leaves the exponentials in the output, and the third divides them in place."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=300)]


@triton.jit
def softmax_kernel(src, dst, width, BLOCK: tl.constexpr):
    src += tl.program_id(0) * width
    dst += tl.program_id(0) * width
    lanes = tl.arange(0, BLOCK)
    highest = tl.full([BLOCK], float("-inf"), tl.float32)
    for k in range(0, width, BLOCK):
        highest = tl.maximum(highest, tl.load(src + k + lanes, mask=k + lanes < width, other=float("-inf")))
    shift = tl.max(highest)
    sums = tl.zeros([BLOCK], tl.float32)
    for k in range(0, width, BLOCK):
        live = k + lanes < width
        e = tl.exp(tl.load(src + k + lanes, mask=live, other=float("-inf")) - shift)
        tl.store(dst + k + lanes, e, mask=live)
        sums += e
    total = tl.sum(sums)
    for k in range(0, width, BLOCK):
        live = k + lanes < width
        tl.store(dst + k + lanes, tl.load(dst + k + lanes, mask=live) / total, mask=live)


def op(x):
    y = torch.empty_like(x)
    softmax_kernel[(x.shape[0],)](x, y, x.shape[1], BLOCK=128)
    return y


def reference(x):
    return F.softmax(x, dim=-1)
