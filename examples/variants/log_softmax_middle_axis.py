"""Log-softmax over the middle axis, one slice at a time, with the last axis across the lanes."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[B,C,W]"]
SAMPLES = [dict(B=1, C=1, W=1), dict(B=2, C=5, W=70)]


@triton.jit
def log_softmax_kernel(x_ptr, y_ptr, C, W, BLOCK: tl.constexpr):
    w = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    live = w < W
    base = tl.program_id(1) * C * W + w
    m = tl.load(x_ptr + base, mask=live, other=0.0)
    s = tl.full([BLOCK], 1.0, tl.float32)
    for c in range(1, C):
        x = tl.load(x_ptr + base + c * W, mask=live, other=0.0)
        top = tl.maximum(m, x)
        s = s * tl.exp(m - top) + tl.exp(x - top)
        m = top
    lse = m + tl.log(s)
    for c in range(C):
        tl.store(y_ptr + base + c * W, tl.load(x_ptr + base + c * W, mask=live) - lse, mask=live)


def op(x):
    B, C, W = x.shape
    y = torch.empty_like(x)
    log_softmax_kernel[(triton.cdiv(W, 64), B)](x, y, C, W, BLOCK=64)
    return y


def reference(x):
    return torch.log_softmax(x, dim=1)
