"""Operators in the forms that callers use: outputs passed in, updates in place, lists, and integers of any size."""

import math

import torch
import triton
import triton.language as tl
from triton.language.extra import libdevice


@triton.jit
def axpy_kernel(out_ptr, x_ptr, y_ptr, n, a, BLOCK: tl.constexpr):
    offsets = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    inside = offsets < n
    total = a * tl.load(x_ptr + offsets, mask=inside) + tl.load(y_ptr + offsets, mask=inside)
    tl.store(out_ptr + offsets, total, mask=inside)


def axpy_into(out, x, y, a=2.0):
    with torch.cuda._DeviceGuard(x.device.index):
        axpy_kernel[(triton.cdiv(x.numel(), 64),)](out, x, y, x.numel(), a, BLOCK=64)


def axpy(x, y, a=2.0):
    out = torch.empty_like(x)
    axpy_into(out, x, y, a)
    return out


def momentum_step(weight, velocity, gradient):
    axpy_into(velocity, velocity, gradient, 0.5)
    axpy_into(weight, velocity, weight, -0.25)


def momentum_reference(weight, velocity, gradient):
    velocity.mul_(0.5).add_(gradient)
    weight.sub_(velocity, alpha=0.25)


def stale_momentum_step(weight, velocity, gradient):
    axpy_into(weight, velocity, weight, -0.25)
    axpy_into(velocity, velocity, gradient, 0.5)


def step_that_spoils_its_gradient(weight, velocity, gradient):
    momentum_step(weight, velocity, gradient)
    gradient.zero_()


def updates_and_returns_more(x, y):
    axpy_into(x, x, y)
    return y * 3


def swapped_outputs(a, b, x):
    axpy_into(a, x, x, 2.0)
    axpy_into(b, x, x, 1.0)
    return b


def outputs_reference(a, b, x):
    a.copy_(2 * x)
    b.copy_(3 * x)
    return a


def of_a_list(pair, shape):
    return axpy(*pair, 1.0 / math.prod(shape))


def empties_its_list(pair):
    return axpy(pair.pop(), pair.pop())


@triton.jit
def keep_kernel(y_ptr, x_ptr, limit):
    at = tl.program_id(0)
    tl.store(y_ptr + at, tl.where(at < limit, tl.load(x_ptr + at), 0.0))


def keeps_the_first(x, limit):
    y = torch.empty_like(x)
    keep_kernel[(len(x),)](y, x, limit)
    return y


@triton.jit
def library_kernel(y_ptr, x_ptr, z_ptr, FUNCTION: tl.constexpr):
    at = tl.program_id(0)
    tl.store(y_ptr + at, FUNCTION(tl.load(x_ptr + at), tl.load(z_ptr + at)))


@triton.jit
def llrint(x, z):
    return libdevice.llrint(tl.clamp(x, -99.0, 99.0))


@triton.jit
def float2int_rd(x, z):
    return libdevice.float2int_rd(tl.clamp(x, -99.0, 99.0))


@triton.jit
def mixed(x, z):
    return libdevice.fdim(x, z) + libdevice.sinpi(x) + libdevice.ldexp(z, 3) + libdevice.rhypot(x, 1.0)


@triton.jit
def atan2(x, z):
    return libdevice.atan2(x, z)


def applying(function):
    def operator(x, z):
        y = torch.empty_like(x)
        library_kernel[(len(x),)](y, x, z, function)
        return y

    return operator


by_llrint, by_float2int_rd, by_mixed, by_atan2 = map(applying, (llrint, float2int_rd, mixed, atan2))
