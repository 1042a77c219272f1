"""Softmax's gradient, with another formula at each row's largest probability. The two agree since a row sums to 1."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]", "f32[M,N]"]
ASSUME = ["N <= 64"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=50)]


@triton.jit
def backward_kernel(X, Grad, Out, N, BLOCK: tl.constexpr):
    cols = tl.arange(0, BLOCK)
    cells = tl.program_id(0) * N + cols
    weights = tl.exp(tl.load(X + cells, mask=cols < N, other=-float("inf")))
    y = weights / tl.sum(weights)
    grad = tl.load(Grad + cells, mask=cols < N, other=0.0)
    at_top = cols == tl.argmax(y, 0)
    lead = tl.sum(tl.where(at_top, grad, 0.0)) - grad
    top = tl.max(y) * tl.sum(tl.where(at_top, 0.0, y * lead))
    tl.store(Out + cells, tl.where(at_top, top, y * (grad - tl.sum(grad * y))), mask=cols < N)


def op(x, grad):
    out = torch.empty_like(x)
    backward_kernel[(x.shape[0],)](x, grad, out, x.shape[1], BLOCK=64)
    return out


def reference(x, grad):
    y = x.softmax(dim=1)
    return y * (grad - (grad * y).sum(dim=1, keepdim=True))
