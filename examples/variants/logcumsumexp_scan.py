"""The running log-sum-exp of each row, as a scan with a combiner of one value."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,64]"]
SAMPLES = [dict(M=1), dict(M=3)]


@triton.jit
def log_add_exp(a, b):
    top = tl.maximum(a, b)
    return top + tl.log(tl.exp(a - top) + tl.exp(b - top))


@triton.jit
def scan_kernel(X, Y, N: tl.constexpr):
    cells = tl.program_id(0) * N + tl.arange(0, N)
    tl.store(Y + cells, tl.associative_scan(tl.load(X + cells), 0, log_add_exp))


def op(x):
    y = torch.empty_like(x)
    scan_kernel[(x.shape[0],)](x, y, N=x.shape[1])
    return y


def reference(x):
    return x.exp().cumsum(dim=1).log()
