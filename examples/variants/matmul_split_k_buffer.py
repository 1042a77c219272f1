"""Matrix product whose inner axis is cut into three contiguous parts, added up by PyTorch; tiles go in snake order."""

import triton
import triton.language as tl

ARGS = ["f32[M,K]", "f32[K,N]"]
SAMPLES = [dict(M=1, N=1, K=1), dict(M=40, N=35, K=70)]


@triton.jit
def matmul_kernel(A, B, Parts, M, N, K, BLOCK: tl.constexpr):
    tiles_n = tl.cdiv(N, BLOCK)
    tile_m, tile_n = tl.program_id(0) // tiles_n, tl.program_id(0) % tiles_n
    tile_n = tl.where(tile_m % 2 == 1, tiles_n - 1 - tile_n, tile_n)
    m = tile_m * BLOCK + tl.arange(0, BLOCK)[:, None]
    n = tile_n * BLOCK + tl.arange(0, BLOCK)[None, :]
    part = tl.program_id(1)
    length = tl.cdiv(K, tl.num_programs(1) * BLOCK) * BLOCK
    acc = tl.zeros((BLOCK, BLOCK), tl.float32)
    for start in range(part * length, (part + 1) * length, BLOCK):
        k = start + tl.arange(0, BLOCK)
        a = tl.load(A + m * K + k[None, :], mask=(m < M) & (k[None, :] < K), other=0.0)
        acc += tl.dot(a, tl.load(B + k[:, None] * N + n, mask=(k[:, None] < K) & (n < N), other=0.0))
    tl.store(Parts + (part * M + m) * N + n, acc, mask=(m < M) & (n < N))


def op(a, b):
    (M, K), N = a.shape, b.shape[1]
    parts = a.new_empty((3, M, N))
    matmul_kernel[(triton.cdiv(M, 16) * triton.cdiv(N, 16), 3)](a, b, parts, M, N, K, BLOCK=16)
    return parts.sum(0)


def reference(a, b):
    return a @ b
