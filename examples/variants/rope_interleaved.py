"""Rotary embedding on neighbouring features, taken apart with `split` and put together with `join`."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[T,64]", "f32[T,32]"]
SAMPLES = [dict(T=1), dict(T=11)]


@triton.jit
def rope_kernel(X, Angle, Y, T, ROWS: tl.constexpr, PAIRS: tl.constexpr):
    t = tl.program_id(0) * ROWS + tl.arange(0, ROWS)[:, None]
    at = t * 2 * PAIRS + tl.arange(0, 2 * PAIRS)[None, :]
    angle = tl.load(Angle + t * PAIRS + tl.arange(0, PAIRS)[None, :], mask=t < T, other=0.0)
    even, odd = tl.split(tl.reshape(tl.load(X + at, mask=t < T, other=0.0), (ROWS, PAIRS, 2)))
    cos, sin = tl.cos(angle), tl.sin(angle)
    turned = tl.join(even * cos - odd * sin, even * sin + odd * cos)
    tl.store(Y + at, tl.reshape(turned, (ROWS, 2 * PAIRS)), mask=t < T)


def op(x, angle):
    y = torch.empty_like(x)
    rope_kernel[(triton.cdiv(x.shape[0], 8),)](x, angle, y, x.shape[0], ROWS=8, PAIRS=32)
    return y


def reference(x, angle):
    even, odd = x[:, 0::2], x[:, 1::2]
    cos, sin = angle.cos(), angle.sin()
    return torch.stack([even * cos - odd * sin, even * sin + odd * cos], dim=-1).flatten(1)
