"""Rows scaled to unit length, by an autotuned kernel with a heuristic that drops the mask."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=2, N=128), dict(M=3, N=200)]
NOT_INTERPRETED = "the autotuner needs a device to time its configurations"


@triton.autotune([triton.Config({"BLOCK": 64}), triton.Config({"BLOCK": 128}, num_warps=8)], key=["N"])
@triton.heuristics({"EVEN": lambda args: args["N"] % args["BLOCK"] == 0})
@triton.jit
def normalise_kernel(X, Y, N, BLOCK: tl.constexpr, EVEN: tl.constexpr):
    base = tl.program_id(0) * N
    squares = tl.zeros([BLOCK], tl.float32)
    for start in range(0, N, BLOCK):
        c = start + tl.arange(0, BLOCK)
        x = tl.load(X + base + c) if EVEN else tl.load(X + base + c, mask=c < N, other=0.0)
        squares = tl.fma(x, x, squares)
    length = tl.maximum(tl.sqrt(tl.sum(squares)), 1e-12)
    for start in range(0, N, BLOCK):
        c = start + tl.arange(0, BLOCK)
        tl.store(Y + base + c, tl.load(X + base + c, mask=c < N) / length, mask=c < N)


def op(x):
    y = torch.empty_like(x)
    normalise_kernel[(x.shape[0],)](x, y, x.shape[1])
    return y


def reference(x):
    return F.normalize(x, dim=1)
