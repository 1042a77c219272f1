"""Log-sum-exp by a reduction over (maximum, sum) pairs."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,64]"]
SAMPLES = [dict(M=1), dict(M=3)]


@triton.jit
def merge(m1, s1, m2, s2):
    m = tl.maximum(m1, m2)
    return m, s1 * tl.exp(m1 - m) + s2 * tl.exp(m2 - m)


@triton.jit
def logsumexp_kernel(x_ptr, y_ptr, N: tl.constexpr):
    row = tl.program_id(0)
    x = tl.load(x_ptr + row * N + tl.arange(0, N))
    m, s = tl.reduce((x, tl.full([N], 1.0, tl.float32)), 0, merge)
    tl.store(y_ptr + row, m + tl.log(s))


def op(x):
    y = x.new_empty(x.shape[0])
    logsumexp_kernel[(x.shape[0],)](x, y, N=x.shape[1])
    return y


def reference(x):
    return torch.logsumexp(x, dim=1)
