"""`c + aᵀb`, accumulated in the output itself, one step of the inner axis at a time."""

import triton
import triton.language as tl

ARGS = ["f32[K,M]", "f32[K,N]", "f32[M,N]"]
SAMPLES = [dict(M=1, N=1, K=1), dict(M=20, N=18, K=40)]


@triton.jit
def accumulate_kernel(A, B, C, M, N, K, BLOCK: tl.constexpr):
    m = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)[None, :]
    n = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)[None, :]
    cells = C + tl.trans(m) * N + n
    live = (tl.trans(m) < M) & (n < N)
    for start in range(0, K, BLOCK):
        k = start + tl.arange(0, BLOCK)[:, None]
        a = tl.load(A + k * M + m, mask=(k < K) & (m < M), other=0.0)
        b = tl.load(B + k * N + n, mask=(k < K) & (n < N), other=0.0)
        tl.store(cells, tl.load(cells, mask=live, other=0.0) + tl.dot(tl.trans(a), b), mask=live)


def op(a, b, c):
    out = c.clone()
    M, N = c.shape
    accumulate_kernel[(triton.cdiv(M, 16), triton.cdiv(N, 16))](a, b, out, M, N, a.shape[0], BLOCK=16)
    return out


def reference(a, b, c):
    return c + a.t() @ b
