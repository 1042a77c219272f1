"""A constant decay in a loop over chunks with a loop over steps inside, against powers at the times of a range."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[B,T]", "f32[B]"]
FAULTS = [("tl.minimum(C, T - first)):\n", "tl.minimum(C, T - first)):\n            h = tl.where(step == 0, 0.0, h)\n")]


@triton.jit
def kernel(X, Rate, Out, T, C: tl.constexpr):
    decay = tl.exp(tl.load(Rate + tl.program_id(0)))
    h = 0.0
    for first in range(0, T, C):
        for step in range(tl.minimum(C, T - first)):
            at = tl.program_id(0) * T + first + step
            h = decay * h + tl.load(X + at)
            tl.store(Out + at, h)


def op(x, rate):
    out = torch.empty_like(x)
    kernel[(x.shape[0],)](x, rate, out, x.shape[1], C=32)
    return out


def reference(x, rate):
    time = x.new_tensor(range(x.shape[1]))
    return ((rate[:, None, None] * (time[:, None] - time)).exp().tril() * x[:, None]).sum(2)
