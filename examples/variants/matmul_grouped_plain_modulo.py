"""Grouped matrix product that takes the row within a group from `pid % size`, with a bias and leaky ReLU fused in."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f16[M,K]", "f16[K,N]", "f16[N]"]
SAMPLES = [dict(M=1, N=1, K=1), dict(M=200, N=70, K=20)]


@triton.jit
def matmul_kernel(A, B, Bias, C, M, N, K, BM: tl.constexpr, BN: tl.constexpr, BK: tl.constexpr, GROUP: tl.constexpr):
    pid = tl.program_id(0)
    grid_m = (M + BM - 1) // BM
    grid_n = (N + BN - 1) // BN
    width = GROUP * grid_n
    group = pid // width
    size = min(grid_m - group * GROUP, GROUP)
    rm = (group * GROUP + pid % size) * BM + tl.arange(0, BM)
    rn = (pid % width) // size * BN + tl.arange(0, BN)
    ram = tl.max_contiguous(tl.multiple_of(rm % M, BM), BM)
    rk = tl.arange(0, BK)
    A += ram[:, None] * K + rk[None, :]
    B += rk[:, None] * N + (rn % N)[None, :]
    acc = tl.zeros((BM, BN), tl.float32)
    for k in range(K, 0, -BK):
        acc += tl.dot(tl.load(A, mask=rk[None, :] < k, other=0.0), tl.load(B, mask=rk[:, None] < k, other=0.0))
        A += BK
        B += BK * N
    acc += tl.load(Bias + rn, mask=rn < N, other=0.0)[None, :]
    acc = tl.where(acc >= 0, acc, 0.01 * acc)
    tl.store(C + rm[:, None] * N + rn[None, :], acc.to(tl.float16), mask=(rm < M)[:, None] & (rn < N)[None, :])


def op(a, b, bias):
    (M, K), N = a.shape, b.shape[1]
    c = a.new_empty((M, N))
    matmul_kernel[(triton.cdiv(M, 32) * triton.cdiv(N, 32),)](a, b, bias, c, M, N, K, BM=32, BN=32, BK=16, GROUP=4)
    return c


def reference(a, b, bias):
    return F.leaky_relu(torch.addmm(bias, a, b))
