"""Persistent matrix product: a few programs loop over the tiles, in grouped order, with clamped loads."""

import triton
import triton.language as tl

ARGS = ["f32[M,K]", "f32[K,N]"]
SAMPLES = [dict(M=1, N=1, K=1), dict(M=150, N=70, K=40)]


@triton.jit
def matmul_kernel(A, B, C, M, N, K, BLOCK: tl.constexpr, GROUP: tl.constexpr, SMS: tl.constexpr):
    tiles_m, tiles_n = tl.cdiv(M, BLOCK), tl.cdiv(N, BLOCK)
    per_group = GROUP * tiles_n
    lanes = tl.arange(0, BLOCK)
    for tile in range(tl.program_id(0), tiles_m * tiles_n, SMS):
        top = tile // per_group * GROUP
        height = min(tiles_m - top, GROUP)
        rows = (top + tile % per_group % height) * BLOCK + lanes
        cols = (tile % per_group // height) * BLOCK + lanes
        safe_rows = tl.where(rows < M, rows, 0)
        safe_cols = tl.where(cols < N, cols, 0)
        acc = tl.zeros((BLOCK, BLOCK), tl.float32)
        for step in range(tl.cdiv(K, BLOCK)):
            k = step * BLOCK + lanes
            a = tl.load(A + safe_rows[:, None] * K + k[None, :], mask=k[None, :] < K, other=0.0)
            b = tl.load(B + k[:, None] * N + safe_cols[None, :], mask=k[:, None] < K, other=0.0)
            acc = tl.dot(a, b, acc)
        tl.store(C + rows[:, None] * N + cols[None, :], acc, mask=(rows[:, None] < M) & (cols[None, :] < N))


def op(a, b):
    (M, K), N = a.shape, b.shape[1]
    c = a.new_empty((M, N))
    programs = min(6, triton.cdiv(M, 32) * triton.cdiv(N, 32))
    matmul_kernel[(programs,)](a, b, c, M, N, K, BLOCK=32, GROUP=2, SMS=6)
    return c


def reference(a, b):
    return a @ b
