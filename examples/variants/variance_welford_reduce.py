"""Variance of each row by a reduction over (mean, squared deviations, weight) triples."""

import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
ASSUME = ["N <= 64"]
SAMPLES = [dict(M=1, N=1), dict(M=2, N=50)]


@triton.jit
def merge(mean1, m2_1, weight1, mean2, m2_2, weight2):
    delta = mean2 - mean1
    weight = weight1 + weight2
    share = tl.where(weight == 0.0, 0.0, weight2 / weight)
    return mean1 + delta * share, m2_1 + m2_2 + delta * delta * weight1 * share, weight


@triton.jit
def variance_kernel(X, Var, N, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    c = tl.arange(0, BLOCK)
    x = tl.load(X + row * N + c, mask=c < N, other=0.0)
    _, m2, weight = tl.reduce((x, tl.zeros_like(x), (c < N).to(tl.float32)), 0, merge)
    tl.store(Var + row, m2 / weight)


def op(x):
    var = x.new_empty(x.shape[0])
    variance_kernel[(x.shape[0],)](x, var, x.shape[1], BLOCK=64)
    return var


def reference(x):
    return x.var(dim=1, correction=0)
