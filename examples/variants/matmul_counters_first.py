"""Persistent matrix product in one flat loop, whose counters start one step early and move before they are used."""

import triton
import triton.language as tl

ARGS = ["f32[M,K]", "f32[K,N]"]
SAMPLES = [dict(M=1, N=1, K=1), dict(M=140, N=135, K=70)]


@triton.jit
def matmul_kernel(A, B, C, M, N, K, WORKERS: tl.constexpr, BLOCK: tl.constexpr):
    tiles_n, steps = tl.cdiv(N, BLOCK), tl.cdiv(K, BLOCK)
    own_tiles = tl.cdiv(tl.cdiv(M, BLOCK) * tiles_n - tl.program_id(0), WORKERS)
    lanes = tl.arange(0, BLOCK)
    tile = tl.program_id(0) - WORKERS
    step = -1
    acc = tl.zeros((BLOCK, BLOCK), tl.float32)
    for _ in range(own_tiles * steps):
        step = tl.where(step == steps - 1, 0, step + 1)
        if step == 0:
            tile += WORKERS
        m = tile // tiles_n * BLOCK + lanes[:, None]
        n = tile % tiles_n * BLOCK + lanes[None, :]
        k = step * BLOCK + lanes
        a = tl.load(A + m * K + k[None, :], mask=(m < M) & (k[None, :] < K), other=0.0)
        acc += tl.dot(a, tl.load(B + k[:, None] * N + n, mask=(k[:, None] < K) & (n < N), other=0.0))
        if step == steps - 1:
            tl.store(C + m * N + n, acc, mask=(m < M) & (n < N))
            acc = tl.zeros((BLOCK, BLOCK), tl.float32)


def op(a, b):
    (M, K), N = a.shape, b.shape[1]
    c = a.new_empty((M, N))
    matmul_kernel[(4,)](a, b, c, M, N, K, WORKERS=4, BLOCK=64)
    return c


def reference(a, b):
    return a @ b
