"""Matrix-vector product in a `while` loop."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,K]", "f32[K]"]
SAMPLES = [dict(M=1, K=1), dict(M=11, K=150)]


@triton.jit
def matvec_kernel(A, x, y, M, K, ROWS: tl.constexpr, BLOCK: tl.constexpr):
    rows = tl.program_id(0) * ROWS + tl.arange(0, ROWS)
    acc = tl.zeros([ROWS, BLOCK], tl.float32)
    done = 0
    while done < K:
        k = done + tl.arange(0, BLOCK)
        a = tl.load(A + rows[:, None] * K + k[None, :], mask=(rows[:, None] < M) & (k[None, :] < K), other=0.0)
        acc += a * tl.load(x + k, mask=k < K, other=0.0)[None, :]
        done += BLOCK
    tl.store(y + rows, tl.sum(acc, axis=1), mask=rows < M)


def op(a, x):
    y = a.new_empty(a.shape[0])
    matvec_kernel[(triton.cdiv(a.shape[0], 8),)](a, x, y, *a.shape, ROWS=8, BLOCK=64)
    return y


def reference(a, x):
    return torch.mv(a, x)
