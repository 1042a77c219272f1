"""Channels moved last: each lane decodes the position that it reads, and scatters to the new one."""

import triton
import triton.language as tl

ARGS = ["f32[B,C,L]"]
SAMPLES = [dict(B=1, C=1, L=1), dict(B=3, C=5, L=23)]


@triton.jit
def permute_kernel(src, dst, total, C, L, BLOCK: tl.constexpr):
    flat = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    position = flat % L
    channel = (flat // L) % C
    batch = flat // (L * C)
    tl.store(dst + (batch * L + position) * C + channel, tl.load(src + flat, mask=flat < total), mask=flat < total)


def op(x):
    B, C, L = x.shape
    y = x.new_empty((B, L, C))
    permute_kernel[(triton.cdiv(x.numel(), 128),)](x, y, x.numel(), C, L, BLOCK=128)
    return y


def reference(x):
    return x.permute(0, 2, 1)
