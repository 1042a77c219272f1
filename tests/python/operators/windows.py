"""Convolutions and poolings, each spelled in another way. Every operator `f` has a reference `f_reference`."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl


@triton.jit
def _taps(X, Wt, Y, C, H, W, OH, OW, BLOCK: tl.constexpr):
    image, filter_ = tl.program_id(2), tl.program_id(1)
    row = tl.program_id(0) // tl.cdiv(OW, BLOCK)
    cols = tl.program_id(0) % tl.cdiv(OW, BLOCK) * BLOCK + tl.arange(0, BLOCK)
    total = tl.zeros([BLOCK], tl.float32)
    for channel in range(C):
        for r in tl.static_range(3):
            for s in tl.static_range(3):
                i, j = row + r - 1, cols + s - 1
                inside = (i >= 0) & (i < H) & (j >= 0) & (j < W)
                x = tl.load(X + ((image * C + channel) * H + i) * W + j, mask=inside, other=0.0)
                total += x * tl.load(Wt + ((filter_ * C + channel) * 3 + r) * 3 + s)
    tl.store(Y + ((image * tl.num_programs(1) + filter_) * OH + row) * OW + cols, total, mask=cols < OW)


def unrolled_taps(x, w):
    B, C, H, W = x.shape
    y = x.new_empty(B, w.shape[0], H, W)
    _taps[(H * triton.cdiv(W, 16), w.shape[0], B)](x, w, y, C, H, W, H, W, BLOCK=16)
    return y


def unrolled_taps_reference(x, w):
    return F.conv2d(x, w, padding=1)


@triton.jit
def _chunks(X, Wt, Y, C: tl.constexpr, L, OL, T: tl.constexpr, BLOCK: tl.constexpr):
    places = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    filters = tl.arange(0, BLOCK)
    total = tl.zeros([BLOCK, BLOCK], tl.float32)
    for start in tl.static_range(0, C * T, BLOCK):
        k = start + tl.arange(0, BLOCK)
        at = places[None, :] * 2 - 3 + (k % T)[:, None] * 3
        live = (k < C * T)[:, None] & (at >= 0) & (at < L)
        patch = tl.load(X + (k // T)[:, None] * L + at, mask=live, other=0.0)
        total += tl.dot(
            tl.load(Wt + filters[:, None] * C * T + k[None, :], mask=(k < C * T)[None, :], other=0.0), patch
        )
    tl.store(Y + filters[:, None] * OL + places[None, :], total, mask=(places < OL)[None, :])


def unrolled_chunks(x, w):
    (_, C, L), T = x.shape, w.shape[2]
    OL = (L + 6 - 3 * (T - 1) - 1) // 2 + 1
    y = x.new_empty(1, 16, OL)
    _chunks[(triton.cdiv(OL, 16),)](x, w, y, C, L, OL, T, BLOCK=16)
    return y


def unrolled_chunks_reference(x, w):
    return F.conv1d(x, w, stride=2, padding=3, dilation=3)


@triton.jit
def _gather(X, Wt, Y, C, H, W, M, OH, OW, size, BLOCK: tl.constexpr):
    flat = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    col, row, filter_ = flat % OW, flat // OW % OH, flat // (OW * OH)
    total = tl.zeros([BLOCK], tl.float32)
    for r in tl.static_range(3):
        for s in tl.static_range(3):
            i, j = row + 1 - r, col + 1 - s
            hit = (flat < size) & (i % 2 == 0) & (j % 2 == 0) & (i >= 0) & (j >= 0) & (i // 2 < H) & (j // 2 < W)
            for channel in range(C):
                x = tl.load(X + (channel * H + i // 2) * W + j // 2, mask=hit, other=0.0)
                total += x * tl.load(Wt + (channel * M + filter_) * 9 + r * 3 + s, mask=hit, other=0.0)
    tl.store(Y + flat, total, mask=flat < size)


def transposed_gather(x, w):
    _, C, H, W = x.shape
    y = x.new_empty(1, w.shape[1], 2 * H - 1, 2 * W - 1)
    _gather[(triton.cdiv(y.numel(), 16),)](x, w, y, C, H, W, *y.shape[1:], y.numel(), BLOCK=16)
    return y


def transposed_gather_reference(x, w):
    return F.conv_transpose2d(x, w, stride=2, padding=1)


@triton.jit
def _scatter(X, Wt, Y, H, W, M, OH, OW, BLOCK: tl.constexpr):
    row, channel, filter_ = tl.program_id(0) % H, tl.program_id(0) // H, tl.program_id(1)
    cols = tl.program_id(2) * BLOCK + tl.arange(0, BLOCK)
    x = tl.load(X + (channel * H + row) * W + cols, mask=cols < W, other=0.0)
    for r in tl.static_range(3):
        for s in tl.static_range(3):
            i, j = 2 * row - 1 + r, 2 * cols - 1 + s
            lands = (cols < W) & (i >= 0) & (i < OH) & (j >= 0) & (j < OW)
            share = x * tl.load(Wt + (channel * M + filter_) * 9 + r * 3 + s)
            tl.atomic_add(Y + (filter_ * OH + i) * OW + j, share, mask=lands)


def transposed_scatter(x, w):
    _, C, H, W = x.shape
    y = x.new_zeros(1, w.shape[1], 2 * H - 1, 2 * W - 1)
    _scatter[(C * H, w.shape[1], triton.cdiv(W, 16))](x, w, y, H, W, *y.shape[1:], BLOCK=16)
    return y


transposed_scatter_reference = transposed_gather_reference


def transposed_flipped(x, w):
    return unrolled_taps(x, w.flip(2, 3).transpose(0, 1).contiguous())


def transposed_flipped_reference(x, w):
    return F.conv_transpose2d(x, w, padding=1)


@triton.jit
def _phase(X, Wt, Y, C, L, phase, BLOCK: tl.constexpr):
    places = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    filters = tl.arange(0, BLOCK)
    total = tl.zeros([BLOCK, BLOCK], tl.float32)
    for start in range(0, 2 * C, BLOCK):
        k = start + tl.arange(0, BLOCK)
        at = places[None, :] + phase - (k % 2)[:, None]
        x = tl.load(X + (k // 2)[:, None] * L + at, mask=(k < 2 * C)[:, None] & (at >= 0) & (at < L), other=0.0)
        taps = ((k // 2)[None, :] * BLOCK + filters[:, None]) * 4 + (1 - phase + 2 * (k % 2))[None, :]
        total += tl.dot(tl.load(Wt + taps, mask=(k < 2 * C)[None, :], other=0.0), x)
    tl.store(Y + filters[:, None] * 2 * L + 2 * places[None, :] + phase, total, mask=(places < L)[None, :])


def transposed_phases(x, w):
    _, C, L = x.shape
    y = x.new_empty(1, 16, 2 * L)
    for phase in (0, 1):
        _phase[(triton.cdiv(L, 16),)](x, w, y, C, L, phase, BLOCK=16)
    return y


def transposed_phases_reference(x, w):
    return F.conv_transpose1d(x, w, stride=2, padding=1)


@triton.jit
def _grouped(X, Wt, Y, L, OL, PER_GROUP: tl.constexpr, BLOCK: tl.constexpr):
    filter_ = tl.program_id(1)
    places = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    total = tl.zeros([BLOCK], tl.float32)
    for tap in tl.static_range(10, -1, -1):
        for member in tl.static_range(PER_GROUP):
            at = places + tap - 5
            channel = filter_ // 3 * PER_GROUP + member
            x = tl.load(X + channel * L + at, mask=(at >= 0) & (at < L), other=0.0)
            total = tl.load(Wt + (filter_ * PER_GROUP + member) * 11 + tap) * x + total
    tl.store(Y + filter_ * OL + places, total, mask=places < OL)


def grouped(x, w):
    L = x.shape[2]
    y = x.new_empty(1, w.shape[0], L)
    _grouped[(triton.cdiv(L, 16), w.shape[0])](x, w, y, L, L, w.shape[1], BLOCK=16)
    return y


def grouped_reference(x, w):
    return F.conv1d(x, w, padding=5, groups=w.shape[0] // 3)


@triton.jit
def _pool(X, Y, H, W, OH, OW, K: tl.constexpr, PAD: tl.constexpr, BLOCK: tl.constexpr):
    plane, row = tl.program_id(2), tl.program_id(1)
    cols = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    best = tl.full([BLOCK], float("-inf"), tl.float32)
    for r in tl.static_range(K):
        for s in tl.static_range(K):
            i, j = 2 * row + r - PAD, 2 * cols + s - PAD
            seen = (i >= 0) & (i < H) & (j >= 0) & (j < W)
            x = tl.load(X + (plane * H + i) * W + j, mask=seen, other=float("-inf"))
            best = tl.maximum(best, x) if r == 0 else tl.where((x > best) | (x != x), x, best)
    tl.store(Y + (plane * OH + row) * OW + cols, best, mask=cols < OW)


def max_pool(x, size=3, pad=1):
    B, C, H, W = x.shape
    OH, OW = ((extent + 2 * pad - size) // 2 + 1 for extent in (H, W))
    y = x.new_empty(B, C, OH, OW)
    _pool[(triton.cdiv(OW, 16), OH, B * C)](x, y, H, W, OH, OW, size, pad, BLOCK=16)
    return y


def max_pool_reference(x, size=3, pad=1):
    return F.max_pool2d(x, size, 2, pad)


@triton.jit
def _norm(X, size, BLOCK: tl.constexpr):
    X += tl.program_id(0) * size
    total, squares = 0.0, 0.0
    for start in range(0, size, BLOCK):
        cells = start + tl.arange(0, BLOCK)
        x = tl.load(X + cells, mask=cells < size, other=0.0)
        total += tl.sum(x)
        squares += tl.sum(x * x)
    mean = total / size
    scale = tl.rsqrt(squares / size - mean * mean + 1e-5)
    for start in range(0, size, BLOCK):
        cells = start + tl.arange(0, BLOCK)
        x = tl.load(X + cells, mask=cells < size, other=0.0)
        tl.store(X + cells, tl.maximum((x - mean) * scale, 0.0), mask=cells < size)


def layers(x, w):
    y = unrolled_taps(x, w)
    groups = y.shape[0] * 4
    _norm[(groups,)](y, y.numel() // groups, BLOCK=16)
    return max_pool(y, 2, 0)


def layers_reference(x, w):
    return F.max_pool2d(torch.relu(F.group_norm(F.conv2d(x, w, padding=1), 4)), 2)


def rectified(x, w):
    return unrolled_taps(x, w).relu()


def rectified_reference(x, w):
    return F.conv2d(x, w, padding=1).relu()


def channels_last(x, w):
    y = F.conv2d(x.contiguous(memory_format=torch.channels_last), w, padding=1)
    return max_pool(y.contiguous(), 2, 0)


def channels_last_reference(x, w):
    return F.max_pool2d(F.conv2d(x, w, padding=1), 2)
