"""Operators that are right over the reals. With `FAULTY`, each loses its value in floats, on the line that names it."""

import torch
import triton
import triton.language as tl
from triton.language.extra import libdevice


@triton.jit
def softmax_kernel(y, x, n, FAULTY: tl.constexpr):
    at = tl.arange(0, 8)
    row = tl.load(x + at, mask=at < n, other=-float("inf"))
    shift = 0.0 if FAULTY else tl.max(row, axis=0)
    weights = tl.exp(row - shift)  # softmax
    tl.store(y + at, weights / tl.sum(weights, axis=0), mask=at < n)


def softmax(x, faulty):
    assert x.shape[0] <= 8
    y = torch.empty_like(x)
    softmax_kernel[(1,)](y, x, x.shape[0], FAULTY=faulty)
    return y


def softmax_reference(x, faulty):
    return x.softmax(0)


@triton.jit
def variance_kernel(y, x, FAULTY: tl.constexpr):
    row = tl.load(x + tl.arange(0, 4))
    mean = tl.sum(row, axis=0) / 4
    if FAULTY:
        variance = tl.sum(row * row, axis=0) / 4 - mean * mean  # variance
    else:
        variance = tl.sum((row - mean) * (row - mean), axis=0) / 4
    tl.store(y, variance)


def variance(x, faulty):
    y = x.new_empty(())
    variance_kernel[(1,)](y, x, FAULTY=faulty)
    return y


def variance_reference(x, faulty):
    return x.var(correction=0)


@triton.jit
def moments_kernel(y, x):
    row = tl.load(x + tl.arange(0, 4))
    mean = tl.sum(row, axis=0) / 4
    squares, square = tl.sum(row * row, axis=0) / 4, mean * mean
    tl.store(y, squares - square)  # moments


@triton.jit
def residue_kernel(y, x):
    first = tl.load(x)
    tl.store(y, tl.load(y) + ((first + first / 1024 / 1024) - first))


def variance_and_residue(x):
    """The second launch has the difference that cancels most, but loses nothing that matters."""
    y = x.new_empty(())
    moments_kernel[(1,)](y, x)
    residue_kernel[(1,)](y, x)
    return y


@triton.jit
def total_kernel(y, x, n, FAULTY: tl.constexpr):
    total = tl.zeros((), tl.float16 if FAULTY else tl.float32)
    for at in range(n):
        total += tl.load(x + at)  # total
    tl.store(y, total)


def total(x, faulty):
    y = x.new_empty(())
    total_kernel[(1,)](y, x, x.shape[0], FAULTY=faulty)
    return y


def total_reference(x, faulty):
    return x.float().sum().half()


@triton.jit
def product_kernel(y, x, PRECISION: tl.constexpr):
    at = tl.arange(0, 16)[:, None] * 16 + tl.arange(0, 16)
    tile = tl.load(x + at)
    tl.store(y + at, tl.dot(tile, tile, input_precision=PRECISION))  # product


def product(x, faulty):
    y = torch.empty_like(x)
    product_kernel[(1,)](y, x, PRECISION="tf32" if faulty else "ieee")
    return y


def product_reference(x, faulty):
    return x @ x


@triton.jit
def steps_kernel(y, a, b, N: tl.constexpr):
    at = tl.arange(0, N)
    p, q = tl.load(a + at), tl.load(b + at)
    tl.store(y + at, p.to(tl.float16) + q.to(tl.float16))
    tl.store(y + N + at, p.to(tl.float16) * q.to(tl.float16))
    tl.store(y + 2 * N + at, p.to(tl.bfloat16) * q.to(tl.bfloat16))
    tl.store(y + 3 * N + at, p / q)
    tl.store(y + 4 * N + at, p * q - p)
    tl.store(y + 5 * N + at, libdevice.expm1(p))
    tl.store(y + 6 * N + at, libdevice.hypot(p, q))
    tl.store(y + 7 * N + at, p.to(tl.bfloat16, fp_downcast_rounding="rtz"))


def steps(a, b):
    """One row for each kind of rounding."""
    y = a.new_empty(8, a.shape[0])
    steps_kernel[(1,)](y, a, b, N=a.shape[0])
    return y
