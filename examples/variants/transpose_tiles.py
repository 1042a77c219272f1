"""Matrix transposition, a tile at a time."""

import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=35, N=20)]


@triton.jit
def transpose_kernel(src, dst, M, N, BM: tl.constexpr, BN: tl.constexpr):
    m = tl.program_id(1) * BM + tl.arange(0, BM)
    n = tl.program_id(0) * BN + tl.arange(0, BN)
    tile = tl.load(src + m[:, None] * N + n[None, :], mask=(m[:, None] < M) & (n[None, :] < N))
    tl.store(dst + n[:, None] * M + m[None, :], tl.trans(tile), mask=(n[:, None] < N) & (m[None, :] < M))


def op(x):
    M, N = x.shape
    y = x.new_empty((N, M))
    transpose_kernel[(triton.cdiv(N, 16), triton.cdiv(M, 32))](x, y, M, N, BM=32, BN=16)
    return y


def reference(x):
    return x.t().contiguous()
