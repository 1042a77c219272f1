"""Operators that leave the floats' range in ways that an interval of reals would not show."""

import triton
import triton.language as tl
from triton.language.extra import libdevice


@triton.jit
def form_kernel(out, x_ptr, FORM: tl.constexpr):
    x = tl.load(x_ptr + tl.program_id(0))
    if FORM == "fused":
        x = tl.where(x * x <= 1, tl.sqrt(1 - x * x), 0.0)
    if FORM == "fast division":
        x = libdevice.fast_dividef(x, 1 + tl.abs(x))
    tl.store(out + tl.program_id(0), x)


def in_kernel(x, form):
    out = x.new_empty(x.shape)
    form_kernel[(x.numel(),)](out, x, form)
    return out


def times_integers(x, counts):
    return (in_kernel(x, None) * counts).tanh()


def scattered(x, places):
    return x.new_zeros(2).index_add_(0, places, in_kernel(x, None))
