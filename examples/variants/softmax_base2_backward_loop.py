"""Online softmax in base 2 on several rows at once; the second loop runs backwards, to reuse the cache."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=5, N=64), dict(M=3, N=150)]


@triton.jit
def softmax_kernel(X, Y, M, N, ROWS: tl.constexpr, COLS: tl.constexpr):
    LOG2E: tl.constexpr = 1.44269504
    rows = tl.program_id(0) * ROWS + tl.arange(0, ROWS)
    m = tl.full([ROWS], float("-inf"), tl.float32)
    z = tl.zeros([ROWS], tl.float32)
    tiles = tl.cdiv(N, COLS)
    for t in range(tiles):
        cols = t * COLS + tl.arange(0, COLS)
        live = (rows[:, None] < M) & (cols[None, :] < N)
        x = tl.load(X + rows[:, None] * N + cols[None, :], mask=live, other=float("-inf")) * LOG2E
        m_next = tl.maximum(m, tl.max(x, 1))
        z = tl.exp2(m - m_next) * z + tl.sum(tl.exp2(x - m_next[:, None]), 1)
        m = m_next
    inverse = 1.0 / z
    for t in range(tiles - 1, -1, -1):
        cols = t * COLS + tl.arange(0, COLS)
        live = (rows[:, None] < M) & (cols[None, :] < N)
        at = rows[:, None] * N + cols[None, :]
        tl.store(Y + at, tl.exp2(tl.load(X + at, mask=live) * LOG2E - m[:, None]) * inverse[:, None], mask=live)


def op(x):
    M, N = x.shape
    y = torch.empty_like(x)
    softmax_kernel[(triton.cdiv(M, 4),)](x, y, M, N, ROWS=4, COLS=64)
    return y


def reference(x):
    return torch.softmax(x, 1)
