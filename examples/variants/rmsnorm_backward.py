"""RMSNorm with a backward kernel that adds each row's share of the weight's gradient atomically."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]:grad", "f32[N]:grad"]
ASSUME = ["N <= 128"]
SAMPLES = [dict(M=1, N=1), dict(M=5, N=100)]


@triton.jit
def forward_kernel(X, W, Y, Scale, N, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    c = tl.arange(0, BLOCK)
    x = tl.load(X + row * N + c, mask=c < N, other=0.0)
    scale = tl.rsqrt(tl.sum(x * x) / N + 1e-6)
    tl.store(Scale + row, scale)
    tl.store(Y + row * N + c, x * scale * tl.load(W + c, mask=c < N), mask=c < N)


@triton.jit
def backward_kernel(X, W, Scale, DY, DX, DW, N, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    c = tl.arange(0, BLOCK)
    scale = tl.load(Scale + row)
    normed = tl.load(X + row * N + c, mask=c < N, other=0.0) * scale
    dy = tl.load(DY + row * N + c, mask=c < N, other=0.0)
    weighted = dy * tl.load(W + c, mask=c < N, other=0.0)
    tl.store(DX + row * N + c, (weighted - normed * tl.sum(normed * weighted) / N) * scale, mask=c < N)
    tl.atomic_add(DW + c, dy * normed, mask=c < N)


class RmsNorm(torch.autograd.Function):
    @staticmethod
    def forward(ctx, x, weight):
        y, scale = torch.empty_like(x), x.new_empty(x.shape[0])
        forward_kernel[(x.shape[0],)](x, weight, y, scale, x.shape[1], BLOCK=128)
        ctx.save_for_backward(x, weight, scale)
        return y

    @staticmethod
    def backward(ctx, dy):
        x, weight, scale = ctx.saved_tensors
        dx, dw = torch.empty_like(x), torch.zeros_like(weight)
        backward_kernel[(x.shape[0],)](x, weight, scale, dy.contiguous(), dx, dw, x.shape[1], BLOCK=128)
        return dx, dw


def op(x, weight):
    return RmsNorm.apply(x, weight)


def reference(x, weight):
    return x / torch.sqrt(x.square().mean(1, keepdim=True) + 1e-6) * weight
