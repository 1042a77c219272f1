"""A decaying sum in chunks, whose exponents are clamped at 0 against rounding, as Mamba's are."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[T]", "f32[T]"]
ASSUME = ["a <= 0"]
FAULTS = [("tl.minimum(whole - decays, 0.0)", "tl.maximum(whole - decays, 0.0)")]


@triton.jit
def kernel(Y, X, A, T, CHUNK: tl.constexpr):
    state = 0.0
    for start in range(0, T, CHUNK):
        at = start + tl.arange(0, CHUNK)
        a = tl.load(A + at, mask=at < T, other=0.0)
        decays, whole = tl.cumsum(a, 0), tl.sum(a)
        x = tl.load(X + at, mask=at < T, other=0.0)
        state = state * tl.exp(whole) + tl.sum(x * tl.exp(tl.minimum(whole - decays, 0.0)))
    tl.store(Y, state)


def op(x, a):
    y = x.new_empty(())
    kernel[(1,)](y, x, a, len(x), CHUNK=16)
    return y


def reference(x, a):
    state = x.new_zeros(())
    for t in range(len(x)):
        state = state * torch.exp(a[t]) + x[t]
    return state
