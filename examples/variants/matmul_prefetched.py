"""Matrix product that loads each step's tiles one iteration ahead."""

import triton
import triton.language as tl

ARGS = ["f32[M,K]", "f32[K,N]"]
SAMPLES = [dict(M=1, N=1, K=1), dict(M=20, N=35, K=40)]


@triton.jit
def matmul_kernel(A, B, C, M, N, K, BLOCK: tl.constexpr):
    m = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)[:, None]
    n = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)[None, :]
    k = tl.arange(0, BLOCK)
    a = tl.load(A + m * K + k[None, :], mask=(m < M) & (k[None, :] < K), other=0.0)
    b = tl.load(B + k[:, None] * N + n, mask=(k[:, None] < K) & (n < N), other=0.0)
    acc = tl.zeros((BLOCK, BLOCK), tl.float32)
    for _ in range(tl.cdiv(K, BLOCK)):
        acc = tl.dot(a, b, acc)
        k += BLOCK
        a = tl.load(A + m * K + k[None, :], mask=(m < M) & (k[None, :] < K), other=0.0)
        b = tl.load(B + k[:, None] * N + n, mask=(k[:, None] < K) & (n < N), other=0.0)
    tl.store(C + m * N + n, acc, mask=(m < M) & (n < N))


def op(a, b):
    (M, K), N = a.shape, b.shape[1]
    c = a.new_empty((M, N))
    matmul_kernel[(triton.cdiv(M, 16), triton.cdiv(N, 16))](a, b, c, M, N, K, BLOCK=16)
    return c


def reference(a, b):
    return a @ b
