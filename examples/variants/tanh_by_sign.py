"""tanh from the exponential of a negative number, with the sign put back afterwards."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[N]"]
SAMPLES = [dict(N=1), dict(N=700)]


@triton.jit
def tanh_kernel(x_ptr, y_ptr, n, BLOCK: tl.constexpr):
    i = tl.program_id(0).to(tl.int64) * BLOCK + tl.arange(0, BLOCK)
    x = tl.load(x_ptr + i, mask=i < n)
    decay = tl.exp(-2.0 * tl.abs(x))
    magnitude = (1.0 - decay) / (1.0 + decay)
    tl.store(y_ptr + i, tl.where(x < 0, -magnitude, magnitude), mask=i < n)


def op(x):
    y = torch.empty_like(x)
    tanh_kernel[(triton.cdiv(x.numel(), 512),)](x, y, x.numel(), BLOCK=512)
    return y


def reference(x):
    return torch.tanh(x)
