"""Log-sum-exp with a single carried value, which is the log-sum-exp so far."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=200)]


@triton.jit
def logsumexp_kernel(X, Out, N, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    lse = -float("inf")
    for start in range(0, N, BLOCK):
        cols = start + tl.arange(0, BLOCK)
        x = tl.load(X + row * N + cols, mask=cols < N, other=-float("inf"))
        shift = tl.maximum(lse, tl.max(x))
        lse = shift + tl.log(tl.exp(lse - shift) + tl.sum(tl.exp(x - shift)))
    tl.store(Out + row, lse)


def op(x):
    out = x.new_empty(x.shape[0])
    logsumexp_kernel[(x.shape[0],)](x, out, x.shape[1], BLOCK=64)
    return out


def reference(x):
    return torch.logsumexp(x, dim=1)
