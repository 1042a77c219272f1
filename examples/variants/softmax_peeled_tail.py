"""Online softmax whose main loops need no mask: the last tile is handled apart, and is written first."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=2, N=128), dict(M=3, N=200)]


@triton.jit
def softmax_kernel(X, Y, N, BLOCK: tl.constexpr):
    X += tl.program_id(0) * N
    Y += tl.program_id(0) * N
    lanes = tl.arange(0, BLOCK)
    whole = (tl.cdiv(N, BLOCK) - 1) * BLOCK
    m = -float("inf")
    z = 0.0
    for start in range(0, whole, BLOCK):
        x = tl.load(X + start + lanes)
        top = tl.maximum(m, tl.max(x))
        z = z * tl.exp(m - top) + tl.sum(tl.exp(x - top))
        m = top
    tail = tl.load(X + whole + lanes, mask=whole + lanes < N, other=-float("inf"))
    last = tl.maximum(m, tl.max(tail))
    z = z * tl.exp(m - last) + tl.sum(tl.exp(tail - last))
    tl.store(Y + whole + lanes, tl.exp(tail - last) / z, mask=whole + lanes < N)
    for back in range(BLOCK, N, BLOCK):
        tl.store(Y + whole - back + lanes, tl.exp(tl.load(X + whole - back + lanes) - last) / z)


def op(x):
    y = torch.empty_like(x)
    softmax_kernel[(x.shape[0],)](x, y, x.shape[1], BLOCK=64)
    return y


def reference(x):
    return torch.softmax(x, dim=1)
