"""Persistent matmul with one flat loop over tiles and steps of K, and counters that say where it is."""

import triton
import triton.language as tl

ARGS = ["f16[M,K]", "f16[K,N]"]
SAMPLES = [dict(M=1, K=1, N=1), dict(M=5, K=40, N=3), dict(M=130, K=70, N=140)]


@triton.jit
def matmul_kernel(c_ptr, a_ptr, b_ptr, M, N, K, WORKERS: tl.constexpr, TILE: tl.constexpr, DEPTH: tl.constexpr):
    worker = tl.program_id(0)
    tiles_across = tl.cdiv(N, TILE)
    own_tiles = tl.cdiv(tl.cdiv(M, TILE) * tiles_across - worker, WORKERS)
    steps = tl.cdiv(K, DEPTH)
    tile = worker
    step = 0
    total = tl.zeros([TILE, TILE], dtype=tl.float32)
    for _ in range(own_tiles * steps):
        rows = (tile // tiles_across * TILE + tl.arange(0, TILE))[:, None]
        cols = (tile % tiles_across * TILE + tl.arange(0, TILE))[None, :]
        ks = step * DEPTH + tl.arange(0, DEPTH)
        a = tl.load(a_ptr + rows * K + ks[None, :], mask=(rows < M) & (ks[None, :] < K), other=0.0)
        b = tl.load(b_ptr + ks[:, None] * N + cols, mask=(ks[:, None] < K) & (cols < N), other=0.0)
        total = tl.dot(a, b, total)
        step += 1
        if step == steps:
            tl.store(c_ptr + rows * N + cols, total.to(tl.float16), mask=(rows < M) & (cols < N))
            total = tl.zeros([TILE, TILE], dtype=tl.float32)
            tile += WORKERS
            step = 0


def op(a, b):
    (M, K), N = a.shape, b.shape[1]
    c = a.new_empty(M, N)
    workers = min(108, triton.cdiv(M, 128) * triton.cdiv(N, 128))
    matmul_kernel[(workers,)](c, a, b, M, N, K, WORKERS=108, TILE=128, DEPTH=64)
    return c


def reference(a, b):
    return a @ b
