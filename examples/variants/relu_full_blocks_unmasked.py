"""ReLU with a branch: only the last block pays for a mask."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[N]"]
SAMPLES = [dict(N=1), dict(N=256), dict(N=600)]


@triton.jit
def relu_kernel(src, dst, n, BLOCK: tl.constexpr):
    start = tl.program_id(0) * BLOCK
    idx = start + tl.arange(0, BLOCK)
    if start + BLOCK <= n:
        v = tl.load(src + idx)
        tl.store(dst + idx, tl.where(v > 0, v, 0.0))
    else:
        v = tl.load(src + idx, mask=idx < n)
        tl.store(dst + idx, tl.maximum(v, 0.0), mask=idx < n)


def op(x):
    y = torch.empty_like(x)
    relu_kernel[((x.numel() + 255) // 256,)](x, y, x.numel(), BLOCK=256)
    return y


def reference(x):
    return torch.relu(x)
