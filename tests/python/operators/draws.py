"""Operators that draw random numbers or hash their inputs."""

import torch
import triton
import triton.language as tl


@triton.jit
def map_kernel(y_ptr, x_ptr, n, seed, RULE: tl.constexpr, BLOCK: tl.constexpr):
    offsets = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    x = tl.load(x_ptr + offsets, mask=offsets < n)
    tl.store(y_ptr + offsets, RULE(x, seed, offsets), mask=offsets < n)


def mapped(rule, dtype=None):
    def operator(x, seed):
        y = torch.empty_like(x, dtype=dtype)
        map_kernel[(triton.cdiv(x.numel(), 8),)](y, x, x.numel(), seed, rule, BLOCK=8)
        return y

    return operator


@triton.jit
def _noise(x, seed, offsets):
    return x + tl.rand(seed, offsets)


@triton.jit
def _noise_by_words(x, seed, offsets):
    zero = offsets * 0
    word, _, _, _ = tl.philox(seed, offsets, zero, zero, zero)
    return tl.uint_to_uniform_float(word) + x


@triton.jit
def _noise_of_long_offsets(x, seed, offsets):
    return x + tl.rand(seed, offsets.to(tl.int64))


@triton.jit
def _noise_of_second_word(x, seed, offsets):
    _, second, _, _ = tl.rand4x(seed, offsets)
    return x + second


@triton.jit
def _noise_of_fewer_rounds(x, seed, offsets):
    return x + tl.rand(seed, offsets, 7)


@triton.jit
def _noise_of_low_seed(x, seed, offsets):
    return x + tl.rand(seed.to(tl.uint32), offsets)


@triton.jit
def _noise_by_lane(x, seed, offsets):
    return x + tl.rand(seed, offsets % 8)


@triton.jit
def _noise_of_literal_seed(x, seed, offsets):
    return x + tl.rand(123, offsets + 5)


@triton.jit
def _noise_of_moved_seed(x, seed, offsets):
    return x + tl.rand(seed + offsets // 8, offsets)


@triton.jit
def _normal(x, seed, offsets):
    return x * tl.randn(seed, offsets)


@triton.jit
def _die(x, seed, offsets):
    return x + tl.randint(seed, offsets) % 6


@triton.jit
def _mixed(x, seed, offsets):
    h = x.to(tl.uint32) * 0x2C1B3C6D
    h = (h ^ (h >> 15)) * 0x297A2D39
    return h ^ (h >> 13)


@triton.jit
def _mixed_with_sign(x, seed, offsets):
    h = x * 0x2C1B3C6D
    h = (h ^ (h >> 15)) * 0x297A2D39
    return h ^ (h >> 13)


@triton.jit
def _mixed_long(x, seed, offsets):
    h = x.to(tl.uint64) * 0x2545F4914F6CDD1D
    return h ^ (h >> 31)


@triton.jit
def _squared(x, seed, offsets):
    return x * x


noise, noise_by_words, noise_of_long_offsets = map(mapped, (_noise, _noise_by_words, _noise_of_long_offsets))
noise_of_second_word, noise_of_fewer_rounds = map(mapped, (_noise_of_second_word, _noise_of_fewer_rounds))
noise_of_low_seed, noise_by_lane = map(mapped, (_noise_of_low_seed, _noise_by_lane))
noise_of_literal_seed, noise_of_moved_seed = map(mapped, (_noise_of_literal_seed, _noise_of_moved_seed))
normal, die = map(mapped, (_normal, _die))
mixed_long = mapped(_mixed_long)
mixed, mixed_with_sign, squared = mapped(_mixed, torch.int64), mapped(_mixed_with_sign), mapped(_squared)


def mixed_reference(x, seed):
    h = (x.long() * 0x2C1B3C6D) & 0xFFFFFFFF
    h = ((h ^ (h >> 15)) * 0x297A2D39) & 0xFFFFFFFF
    return h ^ (h >> 13)


def mixed_with_sign_reference(x, seed):
    h = x * 0x2C1B3C6D
    h = (h ^ (h >> 15)) * 0x297A2D39
    return h ^ (h >> 13)


def mixed_without_wrap(x, seed):
    h = x.long() * 0x2C1B3C6D
    h = ((h ^ (h >> 15)) & 0xFFFFFFFF) * 0x297A2D39 & 0xFFFFFFFF
    return h ^ (h >> 13)
