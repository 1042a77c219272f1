"""Layer normalisation in three passes."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]", "f32[N]", "real"]
ASSUME = ["eps > 0"]


@triton.jit
def kernel(y, x, weight, n, eps, BLOCK: tl.constexpr):
    x += tl.program_id(0) * n
    y += tl.program_id(0) * n
    sums = tl.zeros([BLOCK], tl.float32)
    for start in range(0, n, BLOCK):
        at = start + tl.arange(0, BLOCK)
        sums += tl.load(x + at, mask=at < n, other=0.0)
    mean = tl.sum(sums, 0) / n
    squares = 0.0
    for start in range(0, n, BLOCK):
        at = start + tl.arange(0, BLOCK)
        centred = tl.where(at < n, tl.load(x + at, mask=at < n) - mean, 0.0)
        squares += tl.sum(centred * centred, 0)
    scale = tl.rsqrt(squares / n + eps)
    for start in range(0, n, BLOCK):
        at = start + tl.arange(0, BLOCK)
        live = at < n
        tl.store(y + at, (tl.load(x + at, mask=live) - mean) * scale * tl.load(weight + at, mask=live), mask=live)


def op(x, weight, eps):
    y = torch.empty_like(x)
    kernel[(x.shape[0],)](y, x, weight, x.shape[1], eps, BLOCK=4)
    return y


def reference(x, weight, eps):
    return torch.nn.functional.layer_norm(x, x.shape[1:], weight, None, eps)
