"""Each row as 8-bit integers, with a scale that its largest element sets."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
ASSUME = ["N <= 8"]


@triton.jit
def kernel(codes, scales, x, width, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    cols = tl.arange(0, BLOCK)
    values = tl.load(x + row * width + cols, mask=cols < width, other=0.0)
    scale = tl.maximum(tl.max(tl.abs(values), 0), 0.125) / 127
    tl.store(codes + row * width + cols, tl.clamp(values / scale, -127, 127).to(tl.int8), mask=cols < width)
    tl.store(scales + row, scale)


def op(x):
    codes, scales = torch.empty_like(x, dtype=torch.int8), x.new_empty(x.shape[0])
    kernel[(x.shape[0],)](codes, scales, x, x.shape[1], BLOCK=8)
    return codes, scales


def reference(x):
    scales = x.abs().amax(1).clamp(min=0.125) / 127
    return (x / scales[:, None]).clamp(-127, 127).to(torch.int8), scales
