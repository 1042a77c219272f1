"""Persistent matrix product with one loop over all steps of all tiles, and counters that say where it is."""

import triton
import triton.language as tl

ARGS = ["f32[M,K]", "f32[K,N]"]
SAMPLES = [dict(M=1, N=1, K=1), dict(M=40, N=35, K=40)]


@triton.jit
def matmul_kernel(A, B, C, M, N, K, BLOCK: tl.constexpr):
    tiles_n, steps = tl.cdiv(N, BLOCK), tl.cdiv(K, BLOCK)
    lanes = tl.arange(0, BLOCK)
    m = tl.program_id(0) * BLOCK + lanes[:, None]
    acc = tl.zeros((BLOCK, BLOCK), tl.float32)
    for turn in range(tiles_n * steps):
        n = turn // steps * BLOCK + lanes[None, :]
        k = turn % steps * BLOCK + lanes
        a = tl.load(A + m * K + k[None, :], mask=(m < M) & (k[None, :] < K), other=0.0)
        acc += tl.dot(a, tl.load(B + k[:, None] * N + n, mask=(k[:, None] < K) & (n < N), other=0.0))
        if turn % steps == steps - 1:
            tl.store(C + m * N + n, acc, mask=(m < M) & (n < N))
            acc = tl.zeros((BLOCK, BLOCK), tl.float32)


def op(a, b):
    (M, K), N = a.shape, b.shape[1]
    c = a.new_empty((M, N))
    matmul_kernel[(triton.cdiv(M, 16),)](a, b, c, M, N, K, BLOCK=16)
    return c


def reference(a, b):
    return a @ b
