"""Quantisers, packed integers and bit casts, with references that are right and some that are nearly so."""

import torch
import triton
import triton.language as tl
from triton.language.extra import libdevice


@triton.jit
def row_kernel(q_ptr, scale_ptr, x_ptr, n, RULE: tl.constexpr, BLOCK: tl.constexpr):
    row, columns = tl.program_id(0), tl.arange(0, BLOCK)
    x = tl.load(x_ptr + row * n + columns, mask=columns < n, other=0.0)
    codes, scale = RULE(x, tl.max(tl.abs(x)))
    tl.store(q_ptr + row * n + columns, codes, mask=columns < n)
    tl.store(scale_ptr + row, scale)


def by_rows(rule, dtype):
    def operator(x):
        assert x.shape[1] <= 32
        codes, scales = torch.empty_like(x, dtype=dtype), x.new_empty(x.shape[0], 1)
        row_kernel[(x.shape[0],)](codes, scales, x, x.shape[1], rule, BLOCK=32)
        return codes, scales

    return operator


@triton.jit
def _divided(x, peak):
    scale = tl.maximum(peak, 1e-10) / 127
    return libdevice.rint(x / scale).to(tl.int8), scale


@triton.jit
def _multiplied(x, peak):
    peak = tl.maximum(peak, 1e-10)
    return libdevice.llrint(x * (127 / peak)), peak / 127


@triton.jit
def _too_fine(x, peak):
    scale = tl.maximum(peak, 1e-10) / 127
    return libdevice.rint(x / scale * 1.004).to(tl.int8), scale


@triton.jit
def _away_from_zero(x, peak):
    scale = tl.maximum(peak, 1e-10) / 127
    return libdevice.round(x / scale).to(tl.int8), scale


@triton.jit
def _truncated_half(x, peak):
    scale = tl.maximum(peak, 1e-10) / 127
    return (x / scale + tl.where(x >= 0, 0.5, -0.5)).to(tl.int8), scale


@triton.jit
def _half_up(x, peak):
    scale = peak / 127 + 1e-8
    return tl.floor(x / scale + 0.5).to(tl.int8), scale


@triton.jit
def _unguarded(x, peak):
    return libdevice.llrint(127 * (x / peak)), peak / 127


@triton.jit
def _fp8(x, peak):
    scale = tl.maximum(peak, 1e-10) / 448
    return x * (1 / scale), scale


@triton.jit
def _fp8_by_choices(x, peak):
    scale = tl.maximum(peak, 1e-10) / 448
    return tl.minimum(tl.maximum(x / scale, -448), 448).to(tl.float8e4nv).to(tl.uint8, bitcast=True), scale


@triton.jit
def _fp8_clamped_early(x, peak):
    scale = tl.maximum(peak, 1e-10) / 448
    return tl.clamp(x / scale, -240, 240), scale


divided, multiplied, too_fine, away_from_zero, truncated_half, half_up = (
    by_rows(rule, torch.int8) for rule in (_divided, _multiplied, _too_fine, _away_from_zero, _truncated_half, _half_up)
)
unguarded = by_rows(_unguarded, torch.int8)
fp8, fp8_clamped_early = (by_rows(rule, torch.float8_e4m3fn) for rule in (_fp8, _fp8_clamped_early))
e5m2 = by_rows(_fp8, torch.float8_e5m2)


def fp8_through_bytes(x):
    codes, scales = by_rows(_fp8_by_choices, torch.uint8)(x)
    return codes.view(torch.float8_e4m3fn), scales


def _scales(x, most):
    return x.abs().amax(-1, keepdim=True).clamp(min=1e-10) / most


def int8_reference(x):
    return (x / _scales(x, 127)).round().clamp(-128, 127).to(torch.int8), _scales(x, 127)


def unguarded_reference(x):
    scales = x.abs().amax(-1, keepdim=True) / 127
    return (x / scales).round().to(torch.int8), scales


def guarded_reference(x):
    codes, scales = unguarded_reference(x)
    return torch.where(scales == 0, 0, codes), scales


def half_up_reference(x):
    scales = x.abs().max(-1, keepdim=True).values / 127 + 1e-8
    return (x / scales + 0.5).floor().to(torch.int8), scales


def fp8_reference(x):
    return (x / _scales(x, 448)).clamp(-448, 448).to(torch.float8_e4m3fn), _scales(x, 448)


def e5m2_reference(x):
    return (x / _scales(x, 448)).to(torch.float8_e5m2), _scales(x, 448)


@triton.jit
def map_kernel(y_ptr, x_ptr, n, RULE: tl.constexpr, BLOCK: tl.constexpr):
    offsets = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(y_ptr + offsets, RULE(x_ptr, offsets, offsets < n), mask=offsets < n)


def mapped(rule, dtype, times=1, parts=1):
    def operator(x):
        y = torch.empty(x.numel() * times // parts, dtype=dtype, device=x.device)
        map_kernel[(triton.cdiv(y.numel(), 16),)](y, x, y.numel(), rule, BLOCK=16)
        return y

    return operator


@triton.jit
def _copied(x_ptr, offsets, live):
    return tl.load(x_ptr + offsets, mask=live).to(tl.float32)


@triton.jit
def _nibbles(x_ptr, offsets, live):
    return (tl.load(x_ptr + offsets // 8, mask=live) >> (offsets % 8 * 4)) & 15


@triton.jit
def _nibbles_reversed(x_ptr, offsets, live):
    return (tl.load(x_ptr + offsets // 8, mask=live) >> (28 - offsets % 8 * 4)) & 15


@triton.jit
def _signed_nibbles(x_ptr, offsets, live):
    byte = tl.load(x_ptr + offsets // 2, mask=live)
    return tl.where(offsets % 2 == 0, (byte << 4) >> 4, byte >> 4)


@triton.jit
def _packed(x_ptr, offsets, live):
    low, high = tl.load(x_ptr + 2 * offsets, mask=live), tl.load(x_ptr + 2 * offsets + 1, mask=live)
    return ((high & 15) << 4) | (low & 15)


@triton.jit
def _decoded(x_ptr, offsets, live):
    return tl.load(x_ptr + offsets, mask=live).to(tl.float8e4nv, bitcast=True).to(tl.float32)


@triton.jit
def _decoded_by_pointer(x_ptr, offsets, live):
    return tl.load(x_ptr.to(tl.pointer_type(tl.float8e4nv)) + offsets, mask=live).to(tl.float32)


@triton.jit
def _decoded_as_e5m2(x_ptr, offsets, live):
    return tl.load(x_ptr + offsets, mask=live).to(tl.float8e5, bitcast=True).to(tl.float32)


@triton.jit
def _exponents(x_ptr, offsets, live):
    return (tl.load(x_ptr + offsets, mask=live).to(tl.uint32, bitcast=True) >> 23) & 0xFF


widened, recast = mapped(_copied, torch.float32), mapped(_copied, torch.float8_e4m3fn)
nibbles, nibbles_reversed = mapped(_nibbles, torch.int32, times=8), mapped(_nibbles_reversed, torch.int32, times=8)
signed_nibbles, packed = mapped(_signed_nibbles, torch.int8, times=2), mapped(_packed, torch.uint8, parts=2)
decoded, decoded_by_pointer, decoded_as_e5m2 = (
    mapped(rule, torch.float32) for rule in (_decoded, _decoded_by_pointer, _decoded_as_e5m2)
)
exponents = mapped(_exponents, torch.int32)


def decoded_by_view(x):
    return widened(x.view(torch.float8_e4m3fn))


def widened_reference(x):
    return x.float()


def copy(x):
    return x.clone()


def nibbles_reference(x):
    return ((x[:, None] >> torch.arange(0, 32, 4, dtype=torch.int32, device=x.device)) & 15).flatten()


def nibbles_by_stack(x):
    return torch.stack([(x >> 4 * k) & 15 for k in range(8)], -1).flatten()


def nibbles_by_bytes(x):
    pairs = x.view(torch.uint8)
    return torch.stack([pairs % 16, pairs // 16], -1).flatten().int()


def signed_nibbles_reference(x):
    low = x & 15
    return torch.stack([torch.where(low > 7, low - 16, low), x >> 4], -1).flatten()


def packed_reference(x):
    return (x[1::2] % 16 * 16 + x[::2] % 16).to(torch.uint8)


def decoded_reference(x):
    return x.view(torch.float8_e4m3fn).float()


def exponents_reference(x):
    return (x.view(torch.int32) >> 23) & 0xFF


@triton.jit
def prefix_kernel(y_ptr, w_ptr, cache_ptr, n, MASKED: tl.constexpr, SLOTS: tl.constexpr):
    slots = tl.arange(0, SLOTS)
    weights = tl.load(w_ptr + slots, mask=slots < n, other=0.0)
    values = tl.load(cache_ptr + tl.program_id(0) * SLOTS + slots, mask=(slots < n) | (not MASKED), other=0.0)
    tl.store(y_ptr + tl.program_id(0), tl.sum(weights * values))


def masked_prefix(weights, cache, masked=True):
    y = cache.new_empty(cache.shape[0])
    prefix_kernel[(cache.shape[0],)](y, weights, cache, len(weights), masked, cache.shape[1])
    return y


def prefix_times_zero(weights, cache):
    return masked_prefix(weights, cache, masked=False)


def prefix_reference(weights, cache):
    return cache[:, : len(weights)] @ weights


def prefix_or_zero(weights, cache):
    total = prefix_reference(weights, cache)
    return torch.where(total.isnan(), 0.0, total)


@triton.jit
def tiled_prefix_kernel(y_ptr, w_ptr, cache_ptr, n, CLEANS: tl.constexpr, SLOTS: tl.constexpr):
    total = tl.zeros([4], tl.float32)
    for start in range(0, n, 4):
        slots = start + tl.arange(0, 4)
        values = tl.load(cache_ptr + tl.program_id(0) * SLOTS + slots)
        values = tl.where(tl.abs(values) < float("inf") if CLEANS else values == values, values, 0.0)
        total += tl.load(w_ptr + slots, mask=slots < n, other=0.0) * values
    tl.store(y_ptr + tl.program_id(0), tl.sum(total))


def cleaned_prefix(weights, cache, cleans_infinities=True):
    y = cache.new_empty(cache.shape[0])
    tiled_prefix_kernel[(cache.shape[0],)](y, weights, cache, len(weights), cleans_infinities, cache.shape[1])
    return y


def half_cleaned_prefix(weights, cache):
    return cleaned_prefix(weights, cache, cleans_infinities=False)


def prefix_of_numbers(weights, cache):
    return prefix_reference(weights, torch.where(cache.isnan(), 0.0, cache))


def cast_by_wrapper(x):
    return widened(x).to(torch.float8_e4m3fn)
