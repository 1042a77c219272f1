"""A linear layer with transposed weights: whole steps of the inner axis need no mask, and the last step is peeled."""

import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[M,K]", "f32[N,K]", "f32[N]"]
SAMPLES = [dict(M=1, N=1, K=1), dict(M=33, N=20, K=32), dict(M=5, N=40, K=50)]


@triton.jit
def linear_kernel(X, W, Bias, Y, M, N, K, BLOCK: tl.constexpr, BK: tl.constexpr):
    m = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    n = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)
    k = tl.arange(0, BK)[None, :]
    X += tl.minimum(m, M - 1)[:, None] * K + k
    W += tl.minimum(n, N - 1)[:, None] * K + k
    acc = tl.zeros((BLOCK, BLOCK), tl.float32) + tl.load(Bias + n, mask=n < N, other=0.0)[None, :]
    for _ in range(K // BK):
        acc = tl.dot(tl.load(X), tl.trans(tl.load(W)), acc)
        X += BK
        W += BK
    rest = K % BK
    if rest != 0:
        acc = tl.dot(tl.load(X, mask=k < rest, other=0.0), tl.trans(tl.load(W, mask=k < rest, other=0.0)), acc)
    tl.store(Y + m[:, None] * N + n[None, :], acc, mask=(m[:, None] < M) & (n[None, :] < N))


def op(x, weight, bias):
    (M, K), N = x.shape, weight.shape[0]
    y = x.new_empty((M, N))
    linear_kernel[(triton.cdiv(M, 32), triton.cdiv(N, 32))](x, weight, bias, y, M, N, K, BLOCK=32, BK=16)
    return y


def reference(x, weight, bias):
    return F.linear(x, weight, bias)
