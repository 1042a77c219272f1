"""A row's mean, from a merge whose counts are floats, and which takes a count below 1 for an empty piece."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
ASSUME = ["N <= 8"]
FAULTS = [("other_count < 1", "other_count < 2")]


@triton.jit
def merged(mean, count, other_mean, other_count):
    both = (mean * count + other_mean * other_count) / tl.maximum(count + other_count, 1)
    return tl.where(other_count < 1, mean, both), count + other_count


@triton.jit
def row_mean(X, Y, N, COLS: tl.constexpr):
    cols = tl.arange(0, COLS)
    x = tl.load(X + tl.program_id(0) * N + cols, cols < N, other=0.0)
    mean, _ = tl.reduce((x, (cols < N).to(tl.float32)), 0, merged)
    tl.store(Y + tl.program_id(0), mean)


def op(x):
    y = torch.empty_like(x[:, 0])
    row_mean[(x.shape[0],)](x, y, x.shape[1], 8)
    return y


def reference(x):
    return x.mean(1)
