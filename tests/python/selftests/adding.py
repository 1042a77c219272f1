"""Small operators for the tests in this folder, each with faults to choose from."""

import torch
import triton
import triton.language as tl

BLOCK = 4


@triton.jit
def add_kernel(x, y, z, n, FAULT: tl.constexpr, BLOCK: tl.constexpr):
    k = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    live = k < n
    if FAULT == "unmasked":
        live = k >= 0
    a = tl.load(x + k, mask=live)
    b = tl.load(y + k, mask=live)
    total = a + b
    if FAULT == "sign":
        total = a - b
    if FAULT == "rare":
        total = tl.where(a > 30, b, total)
    if FAULT == "slight":
        total += 0.002
    tl.store(z + k, total, mask=live)


def add(x, y, fault=None):
    z = torch.empty_like(x)
    add_kernel[(triton.cdiv(x.numel(), BLOCK),)](x, y, z, x.numel(), fault, BLOCK)
    return z


@triton.autotune([triton.Config({"BLOCK": block}) for block in (2, 4)], key=[])
@triton.jit
def mark_kernel(z, BLOCK: tl.constexpr):
    tl.store(z, BLOCK)


def chosen_block(dtype):
    """2 or 4. The tuner chooses anew for each dtype."""
    z = torch.empty(1, dtype=dtype, device="cuda")
    mark_kernel[(1,)](z)
    return z


@triton.jit
def pick_kernel(table, index, z, n, BLOCK: tl.constexpr):
    k = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(z + k, tl.load(table + tl.load(index + k, mask=k < n, other=0)), mask=k < n)


def pick(table, index):
    z = table.new_empty(index.shape)
    pick_kernel[(triton.cdiv(index.numel(), BLOCK),)](table, index, z, index.numel(), BLOCK)
    return z


class Double(torch.autograd.Function):
    @staticmethod
    def forward(ctx, x, fault):
        ctx.fault = fault
        return add(x, x)

    @staticmethod
    def backward(ctx, gradient):
        assert gradient.is_cuda
        return add(gradient, gradient, ctx.fault), None


class Shift(torch.nn.Module):
    def __init__(self, size, fault=None):
        super().__init__()
        self.bias = torch.nn.Parameter(torch.zeros(size))
        self.fault = fault

    def forward(self, x):
        return add(x, self.bias, self.fault)
