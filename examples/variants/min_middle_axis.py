"""The minimum over the middle axis, on two-dimensional tiles."""

import triton
import triton.language as tl

ARGS = ["f32[A,R,B]"]
SAMPLES = [dict(A=1, R=1, B=1), dict(A=2, R=19, B=35)]


@triton.jit
def min_kernel(X, Out, R, B, TILE_R: tl.constexpr, TILE_B: tl.constexpr):
    tiles = tl.cdiv(B, TILE_B)
    outer = tl.program_id(0) // tiles
    inner = (tl.program_id(0) - outer * tiles) * TILE_B + tl.arange(0, TILE_B)
    least = tl.full([TILE_B], float("inf"), tl.float32)
    for start in range(0, R, TILE_R):
        r = start + tl.arange(0, TILE_R)[:, None]
        x = tl.load(X + (outer * R + r) * B + inner[None, :], mask=(r < R) & (inner[None, :] < B), other=float("inf"))
        least = tl.minimum(least, tl.min(x, axis=0))
    tl.store(Out + outer * B + inner, least, mask=inner < B)


def op(x):
    A, R, B = x.shape
    out = x.new_empty((A, B))
    min_kernel[(A * triton.cdiv(B, 32),)](x, out, R, B, TILE_R=8, TILE_B=32)
    return out


def reference(x):
    return x.amin(dim=1)
