"""Batched matrix product on a three-dimensional grid, for inputs with any strides."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[B,M,K]:strided", "f32[B,K,N]:strided"]
SAMPLES = [dict(B=1, M=1, N=1, K=1), dict(B=3, M=20, N=35, K=18)]


@triton.jit
def bmm_kernel(A, B, C, M, N, K, sab, sam, sak, sbb, sbk, sbn, BLOCK: tl.constexpr):
    batch = tl.program_id(2)
    m = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)[:, None]
    n = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)[None, :]
    acc = tl.zeros((BLOCK, BLOCK), tl.float32)
    for start in range(0, K, BLOCK):
        k = start + tl.arange(0, BLOCK)
        a = tl.load(A + batch * sab + m * sam + k[None, :] * sak, mask=(m < M) & (k[None, :] < K), other=0.0)
        b = tl.load(B + batch * sbb + k[:, None] * sbk + n * sbn, mask=(k[:, None] < K) & (n < N), other=0.0)
        acc = tl.dot(a, b, acc)
    tl.store(C + (batch * M + m) * N + n, acc, mask=(m < M) & (n < N))


def op(a, b):
    (batches, M, K), N = a.shape, b.shape[2]
    c = torch.empty((batches, M, N), dtype=a.dtype, device=a.device)
    grid = (triton.cdiv(M, 16), triton.cdiv(N, 16), batches)
    bmm_kernel[grid](a, b, c, M, N, K, *a.stride(), *b.stride(), BLOCK=16)
    return c


def reference(a, b):
    return torch.bmm(a, b)
