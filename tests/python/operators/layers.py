"""Small operators and modules for the Python API. The tests import this file before trilift patches anything."""

from math import sqrt

import torch
import triton
import triton.language as tl
from torch import nn


@triton.jit
def affine_kernel(y_ptr, x_ptr, w_ptr, count, width, factor):
    offsets = tl.program_id(0) * 16 + tl.arange(0, 16)
    y = factor * tl.load(x_ptr + offsets, mask=offsets < count)
    if w_ptr is not None:
        y *= tl.load(w_ptr + offsets % width, mask=offsets < count)
    tl.store(y_ptr + offsets, y, mask=offsets < count)


def scale(x, factor=2.0, weight=None, count=None, width=1):
    count = x.numel() if count is None else count
    y = torch.empty_like(x)
    affine_kernel[(triton.cdiv(count, 16),)](y, x, weight, count, width, factor)
    return y


def doubled(x):
    return 2 * x


def tripled(x):
    return 3 * x


def by_root_of_width(x):
    return scale(x, sqrt(x.shape[-1]))


def whole_tiles_only(x):
    y = torch.empty_like(x)
    affine_kernel[(x.numel() // 16,)](y, x, None, x.numel(), 1, 2.0)
    return y


@triton.jit
def row_sum_kernel(y_ptr, x_ptr, WIDTH: tl.constexpr):
    row = tl.load(x_ptr + tl.program_id(0) * WIDTH + tl.arange(0, WIDTH))
    tl.store(y_ptr + tl.program_id(0), (tl.sum(row) + row.sum()) / 2)


def row_sum(x):
    y = x.new_empty(len(x))
    row_sum_kernel[(len(x),)](y, x, x.shape[1])
    return y


class Double(torch.autograd.Function):
    @staticmethod
    def forward(ctx, x):
        return scale(x)

    @staticmethod
    def backward(ctx, grad):
        return scale(grad, 3.0)


class Gain(nn.Module):
    def __init__(self, width):
        super().__init__()
        self.width = width
        self.gain = nn.Parameter(torch.ones(width))

    def forward(self, x):
        return scale(x, 1.0, self.gain, width=self.width)


class TorchGain(nn.Module):
    def __init__(self, width):
        super().__init__()
        self.inner = nn.ParameterDict({"weight": torch.ones(width)})

    def forward(self, x):
        return x * self.inner["weight"]


gain = Gain(8)
