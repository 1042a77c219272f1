"""Online softmax in which each lane keeps its own maximum and sum, combined after the loop."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=2, N=128), dict(M=3, N=300)]


@triton.jit
def softmax_kernel(X, Y, N, BLOCK: tl.constexpr):
    X += tl.program_id(0) * N
    Y += tl.program_id(0) * N
    peak = tl.full([BLOCK], float("-inf"), tl.float32)
    total = tl.zeros([BLOCK], tl.float32)
    for off in range(0, N, BLOCK):
        cols = off + tl.arange(0, BLOCK)
        x = tl.load(X + cols, mask=cols < N, other=float("-inf"))
        higher = tl.maximum(peak, x)
        total = tl.where(higher == float("-inf"), total, total * tl.exp(peak - higher) + tl.exp(x - higher))
        peak = higher
    row_peak = tl.max(peak, 0)
    row_total = tl.sum(total * tl.exp(peak - row_peak), 0)
    for off in range(0, N, BLOCK):
        cols = off + tl.arange(0, BLOCK)
        x = tl.load(X + cols, mask=cols < N, other=0.0)
        tl.store(Y + cols, tl.exp(x - row_peak) / row_total, mask=cols < N)


def op(x):
    y = torch.empty_like(x)
    softmax_kernel[(x.shape[0],)](x, y, x.shape[1], BLOCK=128)
    return y


def reference(x):
    return x.softmax(-1)
