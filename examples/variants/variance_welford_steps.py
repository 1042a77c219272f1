"""Mean and variance of each column by Welford's update, one row at a time."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=7, N=70)]


@triton.jit
def welford_kernel(X, Var, Mean, M, N, BLOCK: tl.constexpr):
    c = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    mean = tl.zeros([BLOCK], tl.float32)
    m2 = tl.zeros([BLOCK], tl.float32)
    for r in range(M):
        x = tl.load(X + r * N + c, mask=c < N, other=0.0)
        delta = x - mean
        mean += delta / (r + 1)
        m2 += delta * (x - mean)
    tl.store(Mean + c, mean, mask=c < N)
    tl.store(Var + c, m2 / M, mask=c < N)


def op(x):
    M, N = x.shape
    var, mean = x.new_empty(N), x.new_empty(N)
    welford_kernel[(triton.cdiv(N, 64),)](x, var, mean, M, N, BLOCK=64)
    return var, mean


def reference(x):
    return torch.var_mean(x, dim=0, correction=0)
