"""Matrix product on a two-dimensional grid, reordered by `tl.swizzle2d`."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,K]", "f32[K,N]"]
SAMPLES = [dict(M=1, N=1, K=1), dict(M=100, N=40, K=20)]


@triton.jit
def matmul_kernel(a, b, c, M, N, K, BLOCK: tl.constexpr):
    i, j = tl.swizzle2d(tl.program_id(0), tl.program_id(1), tl.num_programs(0), tl.num_programs(1), 4)
    rows = i * BLOCK + tl.arange(0, BLOCK)[:, None]
    cols = j * BLOCK + tl.arange(0, BLOCK)[None, :]
    acc = tl.zeros((BLOCK, BLOCK), tl.float32)
    for k0 in range(0, K, BLOCK):
        k = k0 + tl.arange(0, BLOCK)
        left = tl.load(a + rows * K + k[None, :], mask=(rows < M) & (k[None, :] < K), other=0.0)
        right = tl.load(b + k[:, None] * N + cols, mask=(k[:, None] < K) & (cols < N), other=0.0)
        acc += tl.dot(left, right, input_precision="ieee")
    tl.store(c + rows * N + cols, acc, mask=(rows < M) & (cols < N))


def op(a, b):
    (M, K), N = a.shape, b.shape[1]
    c = a.new_empty((M, N))
    matmul_kernel[(triton.cdiv(M, 16), triton.cdiv(N, 16))](a, b, c, M, N, K, BLOCK=16)
    return c


def reference(a, b):
    return torch.mm(a, b)
