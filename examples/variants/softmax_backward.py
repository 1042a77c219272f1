"""Softmax with a backward kernel that works from the saved output, in two loops."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]:grad"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=200)]


@triton.jit
def backward_kernel(Y, DY, DX, N, BLOCK: tl.constexpr):
    base = tl.program_id(0) * N
    inner = tl.zeros([BLOCK], tl.float32)
    for start in range(0, N, BLOCK):
        c = start + tl.arange(0, BLOCK)
        inner += tl.load(Y + base + c, mask=c < N, other=0.0) * tl.load(DY + base + c, mask=c < N, other=0.0)
    projection = tl.sum(inner)
    for start in range(0, N, BLOCK):
        c = start + tl.arange(0, BLOCK)
        dx = tl.load(Y + base + c, mask=c < N) * (tl.load(DY + base + c, mask=c < N) - projection)
        tl.store(DX + base + c, dx, mask=c < N)


class Softmax(torch.autograd.Function):
    @staticmethod
    def forward(ctx, x):
        y = torch.softmax(x, dim=1)
        ctx.save_for_backward(y)
        return y

    @staticmethod
    def backward(ctx, dy):
        (y,) = ctx.saved_tensors
        dx = torch.empty_like(y)
        backward_kernel[(y.shape[0],)](y, dy.contiguous(), dx, y.shape[1], BLOCK=128)
        return dx


def op(x):
    return Softmax.apply(x)


def reference(x):
    return torch.softmax(x, dim=1)
