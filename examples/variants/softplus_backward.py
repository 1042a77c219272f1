"""Softplus in its stable form, with the sigmoid as its derivative; one kernel serves both directions."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[N]:grad"]
SAMPLES = [dict(N=1), dict(N=300)]


@triton.jit
def softplus_kernel(X, DY, Out, n, BACKWARD: tl.constexpr, BLOCK: tl.constexpr):
    i = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    x = tl.load(X + i, mask=i < n)
    if BACKWARD:
        tl.store(Out + i, tl.load(DY + i, mask=i < n) * tl.sigmoid(x), mask=i < n)
    else:
        tl.store(Out + i, tl.maximum(x, 0.0) + tl.log(1.0 + tl.exp(-tl.abs(x))), mask=i < n)


def launch(x, dy):
    out = torch.empty_like(x)
    softplus_kernel[(triton.cdiv(x.numel(), 256),)](x, dy, out, x.numel(), BACKWARD=dy is not None, BLOCK=256)
    return out


class Softplus(torch.autograd.Function):
    @staticmethod
    def forward(ctx, x):
        ctx.save_for_backward(x)
        return launch(x, None)

    @staticmethod
    def backward(ctx, dy):
        return launch(ctx.saved_tensors[0], dy.contiguous())


def op(x):
    return Softplus.apply(x)


def reference(x):
    return torch.log1p(torch.exp(x))
