"""A matrix product in grouped order, with wrapped loads and advancing pointers."""

import triton
import triton.language as tl

ARGS = ["f32[M,K]", "f32[K,N]"]
TILE = 16


@triton.jit
def kernel(c, a, b, M, N, K, BLOCK: tl.constexpr, GROUP: tl.constexpr):
    pid = tl.program_id(0)
    width = GROUP * tl.cdiv(N, BLOCK)
    top = pid // width * GROUP
    height = tl.minimum(tl.cdiv(M, BLOCK) - top, GROUP)
    rows = (top + pid % width % height) * BLOCK + tl.arange(0, BLOCK)[:, None]
    columns = pid % width // height * BLOCK + tl.arange(0, BLOCK)[None, :]
    depth = tl.arange(0, BLOCK)
    left = a + rows % M * K + depth[None, :]
    right = b + depth[:, None] * N + columns % N
    total = tl.zeros((BLOCK, BLOCK), tl.float32)
    for step in range(0, tl.cdiv(K, BLOCK)):
        live = depth < K - step * BLOCK
        total += tl.dot(tl.load(left, mask=live[None, :], other=0.0), tl.load(right, mask=live[:, None], other=0.0))
        left += BLOCK
        right += BLOCK * N
    tl.store(c + rows * N + columns, total, mask=(rows < M) & (columns < N))


def op(a, b):
    (M, K), N = a.shape, b.shape[1]
    c = a.new_empty(M, N)
    kernel[(triton.cdiv(M, 16) * triton.cdiv(N, 16),)](c, a, b, M, N, K, BLOCK=16, GROUP=2)
    return c


def reference(a, b):
    return a @ b
