"""The largest magnitude, by an atomic maximum over blocks."""

import triton
import triton.language as tl

ARGS = ["f32[N]"]
SAMPLES = [dict(N=1), dict(N=700)]


@triton.jit
def absmax_kernel(x_ptr, out_ptr, n, BLOCK: tl.constexpr):
    i = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.atomic_max(out_ptr, tl.max(tl.abs(tl.load(x_ptr + i, mask=i < n, other=0.0))))


def op(x):
    out = x.new_zeros(())
    absmax_kernel[(triton.cdiv(x.numel(), 256),)](x, out, x.numel(), BLOCK=256)
    return out


def reference(x):
    return x.abs().max()
