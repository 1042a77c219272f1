"""Operators at the edges of the claim. Each `name` is checked against `name_reference`."""

import torch
import triton
import triton.language as tl
from triton.language.extra import libdevice


@triton.jit
def _map_kernel(x_ptr, w_ptr, y_ptr, n, RULE: tl.constexpr):
    at = tl.program_id(0) * 64 + tl.arange(0, 64)
    x = tl.load(x_ptr + at, mask=at < n, other=1)
    w = tl.load(w_ptr + at, mask=at < n, other=1)
    if RULE == "add":
        y = x + w
    elif RULE == "divide":
        y = x / w
    elif RULE == "rsqrt":
        y = tl.rsqrt(x)
    elif RULE == "guarded rsqrt":
        y = tl.where(x == 0, 0.0, tl.rsqrt(x))
    elif RULE == "clamped quotient":
        y = tl.where(w == 0, 0.0, tl.clamp(x / w, -1.0, 1.0))
    elif RULE == "opposite sign":
        y = tl.where(w >= 0, -tl.abs(x), tl.abs(x))
    elif RULE == "zero is negative":
        y = tl.where(w > 0, tl.abs(x), -tl.abs(x))
    elif RULE == "copysign":
        y = libdevice.copysign(x, w * -1.0)
    else:
        y = x
    tl.store(y_ptr + at, y, mask=at < n)


def _mapped(rule, x, w=None, out=None):
    y = torch.empty_like(x) if out is None else out
    _map_kernel[(triton.cdiv(x.numel(), 64),)](x, x if w is None else w, y, x.numel(), rule)
    return y


# What is assumed of an argument, or was read from it, holds only until it is overwritten.


def unwrapped(position, step):
    return _mapped("add", position, step, out=position)


def unwrapped_reference(position, step):
    return position.add_(step).remainder_(4096)


def wrapped(position, step):
    return unwrapped(position, step).remainder_(4096)


wrapped_reference = unwrapped_reference


def late_read(x):
    x.add_(1)
    return _mapped("copy", x.long()) + x[0]


def late_read_reference(x):
    first = x[0].item()
    return x.add_(1).long() + first


def early_read(x):
    first = x[0].clone()
    return _mapped("copy", x.add_(1).long()) + first


early_read_reference = late_read_reference


# A division by zero excuses only the cells in which it is the reference's last word.


def quotient(x, w):
    return _mapped("divide", x, w)


def quotient_reference(x, w):
    return x / w


def unguarded(x):
    return _mapped("rsqrt", x)


def unguarded_reference(x):
    y = x.pow(-0.5)
    return y.masked_fill(y == float("inf"), 0)


def guarded(x):
    return _mapped("guarded rsqrt", x)


guarded_reference = unguarded_reference


def clamped(x, w):
    return _mapped("clamped quotient", x, w)


def clamped_reference(x, w):
    return (x / w).clamp(-1, 1)


def masked_row(x):
    return _mapped("copy", x).softmax(0)


def masked_row_reference(x):
    return x.softmax(0).nan_to_num(0.0)


@triton.jit
def _tempered_kernel(x_ptr, y_ptr, n, temperature):
    at = tl.arange(0, 64)
    scores = tl.where(at < n, tl.load(x_ptr + at, mask=at < n, other=0.0) / temperature, float("-inf"))
    weights = tl.exp(scores - tl.max(scores))
    tl.store(y_ptr + at, weights / tl.sum(weights), mask=at < n)


def tempered(x, temperature):
    y = torch.empty_like(x)
    _tempered_kernel[(1,)](x, y, x.numel(), temperature)
    return y


def tempered_reference(x, temperature):
    return (x / temperature).softmax(0)


frozen = tempered


def frozen_reference(x, temperature):
    return tempered_reference(x, temperature).nan_to_num(0.0)


def truncated(x):
    return torch.div(_mapped("add", x), 4, rounding_mode="trunc")


def truncated_reference(x):
    return (x / 2).trunc()


# The sign of a zero is no evidence, but a zero on the wrong side is.


def negated_sign(x, w):
    return _mapped("opposite sign", x, w)


def negated_sign_reference(x, w):
    return x.copysign(-w)


def kernel_copysign(x, w):
    return _mapped("copysign", x, w)


def kernel_copysign_reference(x, w):
    return torch.where(w >= 0, -x.abs(), x.abs())


def misplaced_zero(x, w):
    return _mapped("zero is negative", x, w)


def misplaced_zero_reference(x, w):
    return x.copysign(w)


# Doubles lose digits too.


@triton.jit
def _moments_kernel(x_ptr, y_ptr, n):
    x = tl.load(x_ptr + tl.arange(0, 64), mask=tl.arange(0, 64) < n, other=0.0)
    mean = tl.sum(x) / n
    tl.store(y_ptr, tl.sum(x * x) / n - mean * mean)


def moments(x):
    y = x.new_empty(())
    _moments_kernel[(1,)](x, y, x.numel())
    return y


def moments_reference(x):
    return x.var(correction=0)


# Floats that steer.


@triton.jit
def _repeat_kernel(x_ptr, index_ptr, y_ptr, n, half, WAY: tl.constexpr):
    at = tl.program_id(0) * 64 + tl.arange(0, 64)
    live = at < n
    if WAY == "index":
        source = (at * half).to(tl.int32)
    elif WAY == "unused data":
        position = at.to(tl.float32)
        if n < 0:
            position += tl.load(x_ptr)
        source = (position * 0.5).to(tl.int32)
    elif WAY == "mask":
        live = at.to(tl.float32) < n
        source = at // 2
    else:
        source = tl.load(index_ptr + at, mask=live, other=0).to(tl.int32)
    tl.store(y_ptr + at, tl.load(x_ptr + source, mask=live), mask=live)


def _repeated(way, x, index=None):
    y = x.new_empty(2 * x.numel())
    _repeat_kernel[(triton.cdiv(y.numel(), 64),)](x, x if index is None else index, y, y.numel(), 0.5, way)
    return y


def float_index(x):
    return _repeated("index", x)


def float_beside_data(x):
    return _repeated("unused data", x)


def float_mask(x):
    return _repeated("mask", x)


def float_table(x):
    return _repeated("table", x, torch.arange(2 * x.numel(), device=x.device) * 0.5)


def float_gather(x):
    return _mapped("copy", x)[(torch.arange(2 * x.numel(), device=x.device) * 0.5).long()]


def float_index_reference(x):
    return x.repeat_interleave(2)


float_beside_data_reference = float_index_reference
float_mask_reference = float_table_reference = float_gather_reference = float_index_reference


@triton.jit
def _prefix_kernel(x_ptr, y_ptr, n):
    total = 0.0
    for at in range((n * 0.25).to(tl.int32)):
        total += tl.load(x_ptr + at)
    tl.store(y_ptr, total)


def float_bound(x):
    y = x.new_empty(())
    _prefix_kernel[(1,)](x, y, x.numel())
    return y


def float_bound_reference(x):
    return x[: x.numel() // 4].sum()


@triton.jit
def _lookup_kernel(x_ptr, table_ptr, y_ptr, n, CLAMPS: tl.constexpr):
    at = tl.program_id(0) * 64 + tl.arange(0, 64)
    scaled = (tl.load(x_ptr + at, mask=at < n, other=0.0) + 1.0) * 8.0
    if CLAMPS:
        scaled = tl.minimum(tl.maximum(scaled, 0.0), 15.0)
    tl.store(y_ptr + at, tl.load(table_ptr + scaled.to(tl.int32), mask=at < n), mask=at < n)


def _looked_up(x, table, clamps):
    y = torch.empty_like(x)
    _lookup_kernel[(triton.cdiv(x.numel(), 64),)](x, table, y, x.numel(), clamps)
    return y


def lookup(x, table):
    """Reads past the table for the last float below 1, since `x + 1` rounds to 2."""
    return _looked_up(x, table, False)


def lookup_reference(x, table):
    return table[((x + 1) * 8).long()]


def clamped_lookup(x, table):
    return _looked_up(x, table, True)


def clamped_lookup_reference(x, table):
    return table[((x + 1) * 8).clamp(0, 15).long()]


def float_values(x):
    """Floats made from indices may round as they like, so long as they are only values."""
    return _mapped("add", x, (torch.arange(x.numel(), device=x.device) * 0.1).floor())


def float_values_reference(x):
    return x + (torch.arange(x.numel(), device=x.device) * 0.1).floor()


# For `lift`.


def past_mean(x, w):
    weights = _mapped("copy", w).exp().expand(x.numel(), -1).tril(-1)
    return weights @ x / weights.sum(1)


def running_mean(x, w):
    weights = _mapped("copy", w).expand(x.numel(), -1).tril()
    return weights @ x / weights.sum(1)


class _Double(torch.autograd.Function):
    @staticmethod
    def forward(ctx, x):
        return _mapped("add", x)

    @staticmethod
    def backward(ctx, gradient):
        return _mapped("add", gradient)


def doubled(x):
    return _Double.apply(x)


def doubled_reference(x):
    return 2 * x
