"""LayerNorm in three loops, for the mean, the variance and the result; it also returns its statistics."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]", "f32[N]", "f32[N]", "1e-5"]
SAMPLES = [dict(M=1, N=1), dict(M=3, N=300)]


@triton.jit
def layernorm_kernel(X, W, B, Y, Mean, Rstd, N, eps, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    X += row * N
    Y += row * N
    sums = tl.zeros([BLOCK], tl.float32)
    for off in range(0, N, BLOCK):
        c = off + tl.arange(0, BLOCK)
        sums += tl.load(X + c, mask=c < N, other=0.0)
    mean = tl.sum(sums, 0) / N
    squares = tl.zeros([BLOCK], tl.float32)
    for off in range(0, N, BLOCK):
        c = off + tl.arange(0, BLOCK)
        centred = tl.where(c < N, tl.load(X + c, mask=c < N) - mean, 0.0)
        squares += centred * centred
    rstd = 1 / tl.sqrt(tl.sum(squares, 0) / N + eps)
    tl.store(Mean + row, mean)
    tl.store(Rstd + row, rstd)
    for off in range(0, N, BLOCK):
        c = off + tl.arange(0, BLOCK)
        normed = (tl.load(X + c, mask=c < N) - mean) * rstd
        tl.store(Y + c, normed * tl.load(W + c, mask=c < N) + tl.load(B + c, mask=c < N), mask=c < N)


def op(x, weight, bias, eps):
    M, N = x.shape
    y, mean, rstd = torch.empty_like(x), x.new_empty((M, 1)), x.new_empty((M, 1))
    layernorm_kernel[(M,)](x, weight, bias, y, mean, rstd, N, eps, BLOCK=128)
    return y, mean, rstd


def reference(x, weight, bias, eps):
    return torch.native_layer_norm(x, x.shape[1:], weight, bias, eps)
