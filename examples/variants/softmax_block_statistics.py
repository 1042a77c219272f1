"""Softmax in two launches: each block's maximum and sum, and then their combination and the result."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
ASSUME = ["N <= 1024"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=200)]


@triton.jit
def statistics_kernel(X, Max, Sum, N, BLOCK: tl.constexpr):
    cols = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)
    x = tl.load(X + tl.program_id(0) * N + cols, mask=cols < N, other=-float("inf"))
    slot = tl.program_id(0) * tl.num_programs(1) + tl.program_id(1)
    tl.store(Max + slot, tl.max(x))
    tl.store(Sum + slot, tl.sum(tl.exp(x - tl.max(x))))


@triton.jit
def normalise_kernel(X, Max, Sum, Y, N, BLOCK: tl.constexpr, BLOCKS: tl.constexpr):
    row, blocks = tl.program_id(0), tl.num_programs(1)
    b = tl.arange(0, BLOCKS)
    maxima = tl.load(Max + row * blocks + b, mask=b < blocks, other=-float("inf"))
    m = tl.max(maxima)
    z = tl.sum(tl.load(Sum + row * blocks + b, mask=b < blocks, other=0.0) * tl.exp(maxima - m))
    cols = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)
    tl.store(Y + row * N + cols, tl.exp(tl.load(X + row * N + cols, mask=cols < N) - m) / z, mask=cols < N)


def op(x):
    M, N = x.shape
    grid = (M, triton.cdiv(N, 64))
    maxima, sums, y = x.new_empty(grid), x.new_empty(grid), torch.empty_like(x)
    statistics_kernel[grid](x, maxima, sums, N, BLOCK=64)
    normalise_kernel[grid](x, maxima, sums, y, N, BLOCK=64, BLOCKS=16)
    return y


def reference(x):
    return torch.softmax(x, dim=1)
