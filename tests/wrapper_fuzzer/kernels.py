"""The kernels that random programs launch. They are compiled once for many programs."""

import torch
import triton
import triton.language as tl


@triton.jit
def flat_kernel(y_ptr, x_ptr, n, shift, BLOCK: tl.constexpr):
    at = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(y_ptr + at, 2 * tl.load(x_ptr + at, mask=at < n) + shift, mask=at < n)


@triton.jit
def strided_kernel(y_ptr, x_ptr, n, columns, row_stride, column_stride, BLOCK: tl.constexpr):
    at = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    source = x_ptr + at // columns * row_stride + at % columns * column_stride
    tl.store(y_ptr + at, tl.load(source, mask=at < n) + 1, mask=at < n)


@triton.jit
def dividing_kernel(y_ptr, x_ptr, n, k, BLOCK: tl.constexpr):
    """Where k is 1 it is a constant, and then the quotient is floored and not truncated."""
    at = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(y_ptr + at, tl.load(x_ptr + at, mask=at < n) + (k - 4) // 2, mask=at < n)


@triton.jit
def constant_kernel(y_ptr, x_ptr, n, K: tl.constexpr, OFFSET: tl.constexpr, BLOCK: tl.constexpr):
    at = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(y_ptr + at, tl.load(x_ptr + at, mask=at < n) + (K + OFFSET) // 2 + (K + OFFSET) % 3, mask=at < n)


@triton.jit
def adding_kernel(y_ptr, x_ptr, n, STEP: tl.constexpr, BLOCK: tl.constexpr):
    at = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(y_ptr + at, tl.load(y_ptr + at, mask=at < n) + STEP * tl.load(x_ptr + at, mask=at < n), mask=at < n)


CONFIGS = [triton.Config({"STEP": 1, "BLOCK": 32}, num_warps=2), triton.Config({"STEP": 2, "BLOCK": 64}, num_warps=4)]
restoring_kernel = triton.autotune(CONFIGS, key=["n"], restore_value=["y_ptr"])(adding_kernel)
resetting_kernel = triton.autotune(CONFIGS, key=["n"], reset_to_zero=["y_ptr"])(adding_kernel)
guessing_kernel = triton.heuristics({"STEP": lambda named: 1 + (named["n"] % 2 == 0)})(adding_kernel)


def grid(n):
    return (triton.cdiv(n, 64),)


def flat(x, shift=0.5, like=False):
    """Reads the elements in the order of memory, so the result shows the layout."""
    y = torch.empty_like(x) if like else x.new_empty(x.shape)
    flat_kernel[grid(x.numel())](y, x, x.numel(), shift, BLOCK=64)
    return y


def flat_in_place(x):
    flat_kernel[grid(x.numel())](x, x, x.numel(), 0.5, BLOCK=64)


def strided(x):
    _, columns = x.shape
    y = x.new_empty(x.shape)
    strided_kernel[grid(x.numel())](y, x, x.numel(), columns, x.stride(0), x.stride(1), BLOCK=64)
    return y


def dividing(x, k):
    y = x.new_empty(x.shape)
    dividing_kernel[grid(x.numel())](y, x, x.numel(), k, BLOCK=64)
    return y


def constant(x, k, offset):
    y = x.new_empty(x.shape)
    constant_kernel[grid(x.numel())](y, x, x.numel(), k, offset, BLOCK=64)
    return y


def tuned(kernel, x, start):
    y = x.new_full(x.shape, start)
    kernel[lambda meta: (triton.cdiv(x.numel(), meta["BLOCK"]),)](y, x, x.numel())
    return y


def guessed(x):
    y = x.new_ones(x.shape)
    guessing_kernel[grid(x.numel())](y, x, x.numel(), BLOCK=64)
    return y


class Flat(torch.autograd.Function):
    """Its gradient shows the layout of the incoming one."""

    @staticmethod
    def forward(ctx, x):
        return flat(x)

    @staticmethod
    def backward(ctx, gradient):
        return flat(gradient)
