"""Faults that show on one line and start on another. The line that ends in `# f` is the cause of the operator `f`."""

import torch
import triton
import triton.language as tl


@triton.jit
def peak_kernel(y, x, stride, n, BLOCK: tl.constexpr, PAD: tl.constexpr):
    at = tl.arange(0, BLOCK)
    row = tl.load(x + tl.program_id(0) * stride + at, mask=at < n, other=PAD)  # zero_padding
    peak = tl.max(row, axis=0)
    tl.store(y + tl.program_id(0), peak)


def peaks(x):
    return x.amax(dim=1)


def zero_padding(x):
    y = x.new_empty(x.shape[0])
    peak_kernel[(x.shape[0],)](y, x, x.stride(0), x.shape[1], BLOCK=8, PAD=0.0)
    return y


def wrong_stride(x):
    y = x.new_empty(x.shape[0])
    peak_kernel[(x.shape[0],)](y, x, x.shape[0], x.shape[1], BLOCK=8, PAD=-float("inf"))  # wrong_stride
    return y


def narrow_tile(x):
    y = x.new_empty(x.shape[0])
    peak_kernel[(x.shape[0],)](y, x, x.stride(0), x.shape[1], BLOCK=4, PAD=-float("inf"))  # narrow_tile
    return y


def short_grid(x):
    y = x.new_zeros(x.shape[0])
    peak_kernel[(x.shape[1],)](y, x, x.stride(0), x.shape[1], BLOCK=8, PAD=-float("inf"))  # short_grid
    return y


zero_padding_reference = wrong_stride_reference = narrow_tile_reference = short_grid_reference = peaks


@triton.jit
def sum_kernel(y, x, n, BLOCK: tl.constexpr, KEEPS: tl.constexpr):
    total = tl.zeros((BLOCK,), tl.float32)
    for start in range(0, n, BLOCK):
        at = start + tl.arange(0, BLOCK)
        part = tl.load(x + at, mask=at < n, other=0.0)
        total = total + part * part if KEEPS else part * part  # last_tile_only
    tl.store(y, tl.sum(total))


def last_tile_only(x):
    y = x.new_empty(())
    sum_kernel[(1,)](y, x, x.shape[0], BLOCK=4, KEEPS=False)
    return y


def read_as_dense(x):
    y = x.new_empty(())
    sum_kernel[(1,)](y, x, x.shape[0], BLOCK=4, KEEPS=True)  # read_as_dense
    return y


def last_tile_only_reference(x):
    return (x * x).sum()


read_as_dense_reference = last_tile_only_reference


@triton.jit
def softmax_kernel(y, x, n, BLOCK: tl.constexpr):
    at = tl.arange(0, BLOCK)
    row = tl.load(x + at, mask=at < n, other=-float("inf"))
    weights = tl.exp(row - tl.max(row, axis=0))
    shares = weights / tl.sum(weights, axis=0)
    smoothed = tl.sqrt(shares) + 0.5  # misplaced_root
    tl.store(y + at, 3 * smoothed, mask=at < n)


def misplaced_root(x):
    y = torch.empty_like(x)
    softmax_kernel[(1,)](y, x, x.shape[0], BLOCK=8)
    return y


def misplaced_root_reference(x):
    return 3 * (x.softmax(0) + 0.5).sqrt()


@triton.jit
def shift_kernel(y, n):
    value = tl.load(y + (tl.program_id(0) + 1) % n)  # reads
    tl.store(y + tl.program_id(0), value)  # writes


def rolls_in_place(x):
    y = x.clone()
    shift_kernel[(x.shape[0],)](y, x.shape[0])
    return y


def rolls_in_place_reference(x):
    return x.roll(-1)


@triton.autotune([triton.Config({"BLOCK": 32}), triton.Config({"BLOCK": 64})], key=["n"])
@triton.jit
def cases_kernel(y, x, n, BLOCK: tl.constexpr):
    at = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)
    v = tl.load(x + at, mask=at < n)
    inner = tl.where(v < -2, tl.sin(v * v) + 3 * v * tl.cos(v), tl.exp(v * v * v) - v)
    tl.store(y + at, tl.where(v > 3, tl.exp(v) * tl.sin(v) + n // 32 * 32, inner), mask=at < n)


def in_cases(x):
    assert x.shape[0] % 32 == 0
    y = torch.empty_like(x)
    cases_kernel[lambda meta: (1, triton.cdiv(x.shape[0], meta["BLOCK"]))](y, x, x.shape[0])
    return y
