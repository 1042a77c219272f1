"""Operators that are wrong while FAULTY is true, and right otherwise. Each `f` has its reference in `f_reference`."""

import torch
import triton
import triton.language as tl

FAULTY = True
FAULT = tl.constexpr(FAULTY)


@triton.jit
def double_kernel(y, x, n, BLOCK: tl.constexpr, SPILL: tl.constexpr = 0):
    at = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(y + at, 2 * tl.load(x + at, mask=at < n), mask=at < n + SPILL)


def launch_double(y, x, spill=0):
    n = x.numel()
    double_kernel[(triton.cdiv(n, 64),)](y, x, n, BLOCK=64, SPILL=spill)
    return y


def doubled(x):
    return 2 * x


def spills(x):
    return launch_double(torch.empty(x.shape, device="cuda"), x, spill=int(FAULTY))


def overwrites(x):
    return launch_double(x if FAULTY else torch.empty_like(x), x)


def narrows(x):
    return launch_double(torch.empty_like(x, dtype=torch.float16 if FAULTY else x.dtype), x)


def ignores_kernel(x):
    y = launch_double(torch.empty_like(x), x)
    return x + x if FAULTY else y


spills_reference = overwrites_reference = narrows_reference = ignores_kernel_reference = doubled


@triton.jit
def total_kernel(out, x, n, BLOCK: tl.constexpr, ATOMIC: tl.constexpr = True, PADDED: tl.constexpr = True):
    at = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    part = tl.sum(tl.load(x + at, mask=at < n, other=0.0 if PADDED else None))
    if ATOMIC:
        tl.atomic_add(out, part)
    else:
        tl.store(out, tl.load(out) + part)


def total(x, **options):
    out = x.new_zeros(())
    total_kernel[(triton.cdiv(x.numel(), 16),)](out, x, x.numel(), BLOCK=16, **options)
    return out


def plain_accumulation(x):
    return total(x, ATOMIC=not FAULTY)


def no_other(x):
    return total(x, PADDED=not FAULTY)


CONFIGS = [triton.Config({"BLOCK": 16}), triton.Config({"BLOCK": 64})]
tuned_total = triton.autotune(CONFIGS, key=["n"], reset_to_zero=None if FAULTY else ["out"])(total_kernel)
tuned_double = triton.autotune(CONFIGS, key=["n"])(double_kernel)


def not_reset(x):
    out = x.new_zeros(())
    tuned_total[lambda meta: (triton.cdiv(x.numel(), meta["BLOCK"]),)](out, x, x.numel())
    return out


def summed(x):
    return x.sum()


plain_accumulation_reference = no_other_reference = not_reset_reference = summed


def one_configuration(x):
    y = torch.empty_like(x)
    tuned_double[lambda meta: (triton.cdiv(x.numel(), 64 if FAULTY else meta["BLOCK"]),)](y, x, x.numel())
    return y


one_configuration_reference = doubled


@triton.jit
def reverse_kernel(y, scratch, x):
    at = tl.arange(0, 256)
    tl.store(scratch + at, tl.load(x + at))
    if not FAULT:
        tl.debug_barrier()
    tl.store(y + at, tl.load(scratch + 255 - at))


def no_barrier(x):
    y = torch.empty_like(x)
    reverse_kernel[(1,)](y, torch.empty_like(x), x)
    return y


def no_barrier_reference(x):
    return x.flip(0)


@triton.jit
def shift_kernel(y, x, n):
    at = tl.program_id(0)
    tl.store(y + at, tl.load(x + at + 1, mask=at + 1 < n, other=0.0))


def shift_in_place(x):
    y = x.clone()
    shift_kernel[(x.numel(),)](y, y if FAULTY else x, x.numel())
    return y


def shift_in_place_reference(x):
    return torch.cat([x[1:], x.new_zeros(1)])


@triton.jit
def mean_kernel(y, x):
    v = tl.load(x + tl.program_id(0))
    wide = v if FAULT else v.to(tl.int64)
    tl.store(y + tl.program_id(0), (wide + wide) // 2)


def wrapping_mean(x):
    y = torch.empty_like(x)
    mean_kernel[(x.numel(),)](y, x)
    return y


def wrapping_mean_reference(x):
    return x.clone()


@triton.jit
def entropy_kernel(out, p, n, BLOCK: tl.constexpr):
    at = tl.arange(0, BLOCK)
    v = tl.load(p + at, mask=at < n, other=0.0 if FAULT else 1.0)
    tl.store(out, -tl.sum(v * tl.log(v)))


def padded_log(p):
    out = p.new_empty(())
    entropy_kernel[(1,)](out, p, p.numel(), BLOCK=triton.next_power_of_2(p.numel()))
    return out


def padded_log_reference(p):
    return -(p * p.log()).sum()


@triton.jit
def column_kernel(out, x, rows, columns):
    column = tl.program_id(0)
    at = column if FAULT else column.to(tl.int64)
    total = 0.0
    for _ in range(rows):
        total += tl.load(x + at)
        at += columns
    tl.store(out + column, total)


def wraps_in_loop(x):
    out = x.new_empty(x.shape[1])
    column_kernel[(x.shape[1],)](out, x, *x.shape)
    return out


def wraps_in_loop_reference(x):
    return x.sum(0)


@triton.jit
def scale_kernel(y, x, stride, factor):
    at = tl.program_id(0)
    tl.store(y + at, tl.load(x + at * stride) * factor)


class Scale(torch.autograd.Function):
    @staticmethod
    def forward(ctx, x, factor):
        ctx.factor = factor
        y = x.new_empty(x.shape)
        scale_kernel[(x.numel(),)](y, x, x.stride(0), factor)
        return y

    @staticmethod
    def backward(ctx, dy):
        dx = dy.new_empty(dy.shape)
        scale_kernel[(dy.numel(),)](dx, dy, dy.stride(0), abs(ctx.factor) if FAULTY else ctx.factor)
        return dx, None


def gradient_sign(x, factor):
    return Scale.apply(x, factor)


def gradient_sign_reference(x, factor):
    return x * factor
