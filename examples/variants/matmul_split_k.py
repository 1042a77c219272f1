"""Matrix product whose inner axis is dealt out to four programs, which add their parts atomically."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,K]", "f32[K,N]"]
SAMPLES = [dict(M=1, N=1, K=1), dict(M=40, N=35, K=150)]


@triton.jit
def split_k_kernel(A, B, C, M, N, K, BLOCK: tl.constexpr, BK: tl.constexpr, SPLIT: tl.constexpr):
    tiles_n = tl.cdiv(N, BLOCK)
    m = tl.program_id(0) // tiles_n * BLOCK + tl.arange(0, BLOCK)
    n = tl.program_id(0) % tiles_n * BLOCK + tl.arange(0, BLOCK)
    k = tl.program_id(1) * BK + tl.arange(0, BK)
    acc = tl.zeros((BLOCK, BLOCK), tl.float32)
    for _ in range(tl.cdiv(K, BK * SPLIT)):
        a = tl.load(A + m[:, None] * K + k[None, :], mask=(m[:, None] < M) & (k[None, :] < K), other=0.0)
        b = tl.load(B + k[:, None] * N + n[None, :], mask=(k[:, None] < K) & (n[None, :] < N), other=0.0)
        acc += tl.dot(a, b)
        k += BK * SPLIT
    tl.atomic_add(C + m[:, None] * N + n[None, :], acc, mask=(m[:, None] < M) & (n[None, :] < N), sem="relaxed")


def op(a, b):
    (M, K), N = a.shape, b.shape[1]
    c = torch.zeros((M, N), dtype=a.dtype, device=a.device)
    split_k_kernel[(triton.cdiv(M, 32) * triton.cdiv(N, 32), 4)](a, b, c, M, N, K, BLOCK=32, BK=16, SPLIT=4)
    return c


def reference(a, b):
    return a @ b
