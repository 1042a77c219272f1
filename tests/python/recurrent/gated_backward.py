"""A gated recurrence and its backward kernel, against autograd on a reference with no loop."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[B,T]:grad", "f32[B,T]:grad", "f32[B]:grad"]
FAULTS = [("tl.store(DG + at, carried * before)", "tl.store(DG + at, carried * tl.load(Y + at))")]


@triton.jit
def forward(X, G, H, Y, T):
    h = tl.load(H + tl.program_id(0))
    for t in range(T):
        at = tl.program_id(0) * T + t
        h = tl.exp(tl.load(G + at)) * h + tl.load(X + at)
        tl.store(Y + at, h)


@triton.jit
def backward(G, H, Y, DY, DX, DG, DH, T):
    carried = 0.0
    for t in range(T - 1, -1, -1):
        at = tl.program_id(0) * T + t
        carried += tl.load(DY + at)
        tl.store(DX + at, carried)
        carried *= tl.exp(tl.load(G + at))
        before = tl.load(Y + at - 1, mask=t > 0, other=tl.load(H + tl.program_id(0)))
        tl.store(DG + at, carried * before)
    tl.store(DH + tl.program_id(0), carried)


class Recurrence(torch.autograd.Function):
    @staticmethod
    def forward(ctx, x, g, h):
        y = torch.empty_like(x)
        forward[(x.shape[0],)](x, g, h, y, x.shape[1])
        ctx.save_for_backward(g, h, y)
        return y

    @staticmethod
    def backward(ctx, dy):
        g, h, y = ctx.saved_tensors
        dx, dg, dh = torch.empty_like(y), torch.empty_like(g), torch.empty_like(h)
        backward[(y.shape[0],)](g, h, y, dy.contiguous(), dx, dg, dh, y.shape[1])
        return dx, dg, dh


def op(x, g, h):
    return Recurrence.apply(x, g, h)


def reference(x, g, h):
    decay = g.cumsum(1).exp()
    return decay * (h[:, None] + (x / decay).cumsum(1))
