"""Rotary embedding that pairs each feature with the one half a head further on."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[T,H,2*D]", "f32[T,D]", "f32[T,D]"]
SAMPLES = [dict(T=1, H=1, D=1), dict(T=3, H=2, D=40)]


@triton.jit
def rope_kernel(X, Cos, Sin, Y, H, D, BLOCK: tl.constexpr):
    token = tl.program_id(0) // H
    d = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)
    live = d < D
    at = tl.program_id(0) * 2 * D + d
    cos, sin = tl.load(Cos + token * D + d, mask=live), tl.load(Sin + token * D + d, mask=live)
    low, high = tl.load(X + at, mask=live), tl.load(X + at + D, mask=live)
    tl.store(Y + at, low * cos - high * sin, mask=live)
    tl.store(Y + at + D, high * cos + low * sin, mask=live)


def op(x, cos, sin):
    T, H, _ = x.shape
    D = cos.shape[1]
    y = torch.empty_like(x)
    rope_kernel[(T * H, triton.cdiv(D, 32))](x, cos, sin, y, H, D, BLOCK=32)
    return y


def reference(x, cos, sin):
    low, high = x.chunk(2, dim=-1)
    cos, sin = torch.cat([cos, cos], -1)[:, None], torch.cat([sin, sin], -1)[:, None]
    return x * cos + torch.cat([-high, low], -1) * sin
