"""A leaky ReLU times a gate, with a hand-written backward."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[N]:grad", "f32[N]:grad"]


@triton.jit
def forward_kernel(y, x, gate, n, BLOCK: tl.constexpr):
    at = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    v = tl.load(x + at, mask=at < n)
    tl.store(y + at, tl.maximum(v, 0.25 * v) * tl.sigmoid(tl.load(gate + at, mask=at < n)), mask=at < n)


@triton.jit
def backward_kernel(dx, dgate, dy, x, gate, n, BLOCK: tl.constexpr):
    at = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    live = at < n
    v = tl.load(x + at, mask=live)
    s = tl.sigmoid(tl.load(gate + at, mask=live))
    slope = tl.where(v > 0.0, 1.0, 0.25) * s * tl.load(dy + at, mask=live)
    tl.store(dx + at, slope, mask=live)
    tl.store(dgate + at, slope * v * (1.0 - s), mask=live)


class Gated(torch.autograd.Function):
    @staticmethod
    def forward(ctx, x, gate):
        ctx.save_for_backward(x, gate)
        y = torch.empty_like(x)
        forward_kernel[(triton.cdiv(x.numel(), 4),)](y, x, gate, x.numel(), BLOCK=4)
        return y

    @staticmethod
    def backward(ctx, dy):
        x, gate = ctx.saved_tensors
        dx, dgate = torch.empty_like(x), torch.empty_like(x)
        backward_kernel[(triton.cdiv(x.numel(), 4),)](dx, dgate, dy, x, gate, x.numel(), BLOCK=4)
        return dx, dgate


def op(x, gate):
    return Gated.apply(x, gate)


def reference(x, gate):
    return torch.nn.functional.leaky_relu(x, 0.25) * gate.sigmoid()
