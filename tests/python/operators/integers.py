"""Integer arithmetic around a kernel that copies or counts. `NAME_reference` is the intent."""

import torch
import triton
import triton.language as tl


@triton.jit
def copy_kernel(X, Y, N, BLOCK: tl.constexpr):
    i = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(Y + i, tl.load(X + i, mask=i < N), mask=i < N)


def copied(x):
    y = torch.empty_like(x)
    copy_kernel[(triton.cdiv(x.numel(), 64),)](x, y, x.numel(), 64)
    return y


def scaled_and_back(x):
    return copied(x).long() * 4 // 4


def scaled_and_back_reference(x):
    return x.long().clone()


def sign_of_cube(x):
    return copied(x).long() ** 3 > 0


def sign_of_cube_reference(x):
    return x > 0


def total(x):
    return copied(x).sum()


def total_reference(x):
    return x.sum()


@triton.jit
def count_kernel(X, Y, N, WEIGHT: tl.constexpr, BLOCK: tl.constexpr):
    counts = tl.zeros([BLOCK], tl.int32)
    for start in range(0, N, BLOCK):
        i = start + tl.arange(0, BLOCK)
        counts += tl.where(tl.load(X + i, mask=i < N, other=0) > 0, WEIGHT, 0)
    tl.store(Y, tl.sum(counts).to(tl.int64))


def count(x, weight):
    y = x.new_empty((), dtype=torch.int64)
    count_kernel[(1,)](x, y, x.numel(), weight, 64)
    return y


def count_reference(x, weight):
    return ((x > 0) * weight).sum()


def clamped_by_length(x):
    return copied(x).clamp(max=len(x))


def clamped_by_length_reference(x):
    return x.long().clamp(max=len(x)).to(x.dtype)


def summed_into_integers_when_long(x):
    if len(x) > 1000:
        return copied(torch.cumsum(x, 0, out=torch.empty_like(x, dtype=torch.int32)))
    return copied(x > 0).int()


def summed_into_integers_when_long_reference(x):
    return (x > 0).int()


def below(x, limit):
    return copied(x) < limit


def below_reference(x, limit):
    return x.double() < limit


def at_most_first(x):
    return copied(x).long() < x[0].item() + 1


def at_most_first_reference(x):
    return x <= x[0]


def filled(x, value):
    return torch.where(copied(x) > 0, torch.full_like(x, value, dtype=torch.int64), 0) > 0


def filled_reference(x, value):
    return x > 0


def pooled(x):
    return torch.nn.functional.avg_pool2d(copied(x)[None, :, None].expand(1, -1, 2), (1, 2)).flatten()


def pooled_reference(x):
    return x.clone()
