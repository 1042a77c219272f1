"""Mean of each row, as a running mean in each lane whose divisor is replaced while its count is 0."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=200)]


@triton.jit
def mean_kernel(X, Out, N, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    count = tl.zeros([BLOCK], tl.int32)
    mean = tl.zeros([BLOCK], tl.float32)
    for start in range(0, N, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        x = tl.load(X + row * N + cols, mask=cols < N, other=0.0)
        count += (cols < N).to(tl.int32)
        mean += tl.where(cols < N, x - mean, 0.0) / tl.where(count == 0, 1, count)
    tl.store(Out + row, tl.sum(mean * count) / N)


def op(x):
    out = x.new_empty(x.shape[0], dtype=torch.float32)
    mean_kernel[(x.shape[0],)](x, out, x.shape[1], BLOCK=64)
    return out


def reference(x):
    return x.mean(dim=1)
