"""A minimal GRU, which moves its state towards each input, against cumulative products."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[B,T,D]", "f32[B,T,D]", "f32[B,D]"]
FAULTS = [("h += z * (x - h)", "h += z * x - h"), ("h += z * (x - h)", "h += (1 - z) * (x - h)")]


@triton.jit
def kernel(X, Z, H, Out, T, D, BLOCK: tl.constexpr):
    batch = tl.program_id(0)
    d = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)
    h = tl.load(H + batch * D + d, mask=d < D)
    for t in range(T):
        at = (batch * T + t) * D + d
        x = tl.load(X + at, mask=d < D)
        z = tl.sigmoid(tl.load(Z + at, mask=d < D))
        h += z * (x - h)
        tl.store(Out + at, h, mask=d < D)


def op(x, z, h):
    out = torch.empty_like(x)
    B, T, D = x.shape
    kernel[(B, triton.cdiv(D, 4))](x, z, h, out, T, D, BLOCK=4)
    return out


def reference(x, z, h):
    kept = torch.sigmoid(-z).cumprod(1)
    return kept * (h[:, None] + (z.sigmoid() * x / kept).cumsum(1))
