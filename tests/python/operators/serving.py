"""Operators that are right only for index tensors that keep some conditions. `CASES` has their specs and those."""

import torch
import triton
import triton.language as tl

OFFSETS = ["cu[0] == 0", "cu[-1] == T", "cu[:-1] <= cu[1:]"]
CASES = {}


def case(*specs, assume, reference=None):
    def register(operator):
        CASES[operator.__name__] = (specs, assume, reference or f"{operator.__name__}_reference")
        return operator

    return register


def owners(cu, count):
    return (torch.arange(count, device=cu.device)[:, None] >= cu[None, 1:]).sum(1)


@triton.jit
def scale_kernel(X, S, Y, Cu, D, step, BLOCK: tl.constexpr):
    seq = tl.program_id(0)
    d = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)
    for t in range(tl.load(Cu + seq * step), tl.load(Cu + (seq + 1) * step)):
        tl.store(Y + t * D + d, tl.load(X + t * D + d, mask=d < D) * tl.load(S + seq), mask=d < D)


@case("f32[T,D]", "f32[B]", "i32[B+1]", assume=OFFSETS)
def scale(x, s, cu):
    y = torch.empty_like(x)
    scale_kernel[(s.shape[0], triton.cdiv(x.shape[1], 4))](x, s, y, cu, x.shape[1], cu.stride(0), BLOCK=4)
    return y


def scale_reference(x, s, cu):
    return x * s[owners(cu, x.shape[0])][:, None]


@case("f32[T,4]", "f32[B]", "i64[B+1]:strided", assume=["cu[0] == 0 and cu[B] == T", "cu.diff() >= 1"])
def scale_strided(x, s, cu):
    return scale(x, s, cu)


def scale_strided_reference(x, s, cu):
    t = torch.arange(x.shape[0], device=x.device)[:, None]
    return x * (((cu[:-1] <= t) & (t < cu[1:])).float() @ s)[:, None]


@triton.jit
def pack_kernel(X, Y, Start, Length, L, BLOCK: tl.constexpr):
    seq = tl.program_id(1)
    r = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    live = r < tl.load(Length + seq)
    tl.store(Y + tl.load(Start + seq) + r, tl.load(X + seq * L + r, mask=live), mask=live)


@case(
    "f32[B,L]", "f32[T]", "i32[B]", "i32[B]",
    assume=["0 <= length <= L", "start >= 0", "start + length <= T", "(start + length)[:-1] <= start[1:]"],
)  # fmt: skip
def pack_with_gaps(x, base, start, length):
    y = base.clone()
    pack_kernel[(triton.cdiv(x.shape[1], 8), x.shape[0])](x, y, start, length, x.shape[1], BLOCK=8)
    return y


def pack_with_gaps_reference(x, base, start, length):
    r = torch.arange(base.shape[0], device=x.device)[None, :] - start[:, None]
    inside = (r >= 0) & (r < length[:, None])
    spread = torch.where(inside, x.gather(1, r.clamp(0, x.shape[1] - 1)), 0.0)
    return torch.where(inside.any(0), spread.sum(0), base)


@case("f32[B,L]", "i32[B+1]", "T", assume=[*OFFSETS, "cu[1:] - cu[:-1] <= L"])
def pack(x, cu, total):
    y = x.new_empty(total)
    pack_kernel[(triton.cdiv(x.shape[1], 8), x.shape[0])](x, y, cu, cu.diff(), x.shape[1], BLOCK=8)
    return y


def pack_reference(x, cu, total):
    seq = owners(cu, total)
    return x[seq, torch.arange(total, device=x.device) - cu[seq]]


@triton.jit
def softmax_kernel(X, Y, Cu, T, BLOCK: tl.constexpr):
    seq, head = tl.program_id(0), tl.program_id(1)
    t = tl.load(Cu + seq) + tl.arange(0, BLOCK)
    live = t < tl.load(Cu + seq + 1)
    x = tl.load(X + head * T + t, mask=live, other=float("-inf"))
    e = tl.exp(x - tl.max(x, 0))
    tl.store(Y + head * T + t, e / tl.sum(e, 0), mask=live)


@case("f32[H,T]", "i32[B+1]", assume=[*OFFSETS, "cu.diff() <= 16"])
def softmax(x, cu):
    y = torch.empty_like(x)
    softmax_kernel[(cu.shape[0] - 1, x.shape[0])](x, y, cu, x.shape[1], BLOCK=16)
    return y


def softmax_reference(x, cu):
    seq = owners(cu, x.shape[1])
    same = (seq[:, None] == seq[None, :]).float()
    return x.exp() / (x.exp() @ same)


@triton.jit
def segment_sum_kernel(X, Y, Ids):
    t = tl.program_id(0)
    tl.atomic_add(Y + tl.load(Ids + t), tl.load(X + t))


@case(
    "f32[T]", "i64[T]", "i64[B+1]",
    assume=[*OFFSETS, "0 <= ids < B", "cu[ids] <= arange(T) < cu[ids + 1]"],
)  # fmt: skip
def segment_sum(x, ids, cu):
    y = x.new_zeros(cu.shape[0] - 1)
    segment_sum_kernel[(x.shape[0],)](x, y, ids)
    return y


def segment_sum_reference(x, ids, cu):
    t = torch.arange(x.shape[0], device=x.device)
    return ((cu[:-1, None] <= t) & (t < cu[1:, None])).float() @ x


@triton.jit
def write_kernel(Key, Cache, Slots, H, PAGE: tl.constexpr, D: tl.constexpr):
    token, head = tl.program_id(0), tl.program_id(1)
    slot = tl.load(Slots + token)
    d = tl.arange(0, D)
    place = ((slot // PAGE * H + head) * PAGE + slot % PAGE) * D + d
    tl.store(Cache + place, tl.load(Key + (token * H + head) * D + d), mask=slot >= 0)


@case("f32[T,H,2]", "f32[P,H,4,2]", "i64[T]", assume=["0 <= slots < 4*P", "distinct(slots)"])
def write_by_head(key, cache, slots):
    write_kernel[key.shape[:2]](key, cache, slots, key.shape[1], PAGE=4, D=2)
    return cache


def write_by_head_reference(key, cache, slots):
    cache[slots // 4, :, slots % 4] = key
    return cache


@triton.jit
def decay_kernel(State, X, Y, Slots, D, BLOCK: tl.constexpr):
    b = tl.program_id(0)
    slot = tl.load(Slots + b)
    d = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)
    live = (d < D) & (slot != -1)
    new = 0.5 * tl.load(State + slot * D + d, mask=live, other=0.0) + tl.load(X + b * D + d, mask=d < D)
    tl.store(State + slot * D + d, new, mask=live)
    tl.store(Y + b * D + d, new, mask=d < D)


@case("f32[S,D]", "f32[B,D]", "i32[B]", assume=["-1 <= slots < S", "distinct(slots[slots != -1])"])
def decay(state, x, slots):
    y = torch.empty_like(x)
    decay_kernel[(x.shape[0], triton.cdiv(x.shape[1], 4))](state, x, y, slots, x.shape[1], BLOCK=4)
    return y


def decay_reference(state, x, slots):
    y = torch.where(slots[:, None] >= 0, 0.5 * state[slots.clamp(min=0)], 0.0) + x
    hit = torch.arange(state.shape[0], device=x.device)[:, None] == slots
    state.copy_(torch.where(hit.any(1)[:, None], hit.float() @ y, state))
    return y


@triton.jit
def append_kernel(Key, Cache, Table, Lens, W, PAGE: tl.constexpr, D: tl.constexpr):
    b = tl.program_id(0)
    position = tl.load(Lens + b)
    page = tl.load(Table + b * W + position // PAGE)
    d = tl.arange(0, D)
    tl.store(Cache + (page * PAGE + position % PAGE) * D + d, tl.load(Key + b * D + d))


@case(
    "f32[B,2]", "f32[P,4,2]", "i64[B,W]", "i64[B]",
    assume=["0 <= table < P", "0 <= lens < 4*W", "distinct(table)"],
)  # fmt: skip
def append(key, cache, table, lens):
    append_kernel[(key.shape[0],)](key, cache, table, lens, table.shape[1], PAGE=4, D=2)
    return cache


def append_reference(key, cache, table, lens):
    cache[table.gather(1, lens[:, None] // 4)[:, 0], lens % 4] = key
    return cache


@case(
    "f32[B,2]", "f32[P,4,2]", "i64[B,W]", "i64[B]",
    assume=["0 <= table < P", "0 <= lens < 4*W", "distinct(table[arange(B), lens // 4])"],
    reference="append_reference",
)  # fmt: skip
def append_to_shared_prefixes(key, cache, table, lens):
    return append(key, cache, table, lens)


@triton.jit
def copy_kernel(Cache, Source, Target, step, D, BLOCK: tl.constexpr):
    pair = tl.program_id(0)
    source, target = tl.load(Source + pair * step), tl.load(Target + pair * step)
    for first in range(0, D, BLOCK):
        d = first + tl.arange(0, BLOCK)
        tl.store(Cache + target * D + d, tl.load(Cache + source * D + d, mask=d < D), mask=d < D)


@case(
    "f32[P,D]", "i64[N]", "i64[N]",
    assume=["0 <= source < P", "0 <= target < P", "distinct(target)", "source[:, None] != target"],
)  # fmt: skip
def copy_blocks(cache, source, target):
    copy_kernel[(source.shape[0],)](cache, source, target, source.stride(0), cache.shape[1], BLOCK=4)
    return cache


def copy_blocks_reference(cache, source, target):
    cache[target] = cache[source]
    return cache


@case("f32[P,D]", "i64[N,2]", assume=["0 <= pairs < P", "distinct(pairs)"])
def copy_pairs(cache, pairs):
    return copy_blocks(cache, pairs[:, 0], pairs[:, 1])


def copy_pairs_reference(cache, pairs):
    return copy_blocks_reference(cache, pairs[:, 0], pairs[:, 1])


@triton.jit
def permute_kernel(X, Y, Order, N, BLOCK: tl.constexpr):
    i = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(Y + tl.load(Order + i, mask=i < N, other=0), tl.load(X + i, mask=i < N), mask=i < N)


@case("f32[N]", "i64[N]", "i64[N]", assume=["0 <= order < N", "0 <= inverse < N", "inverse[order] == arange(N)"])
def permute(x, order, inverse):
    y = torch.empty_like(x)
    permute_kernel[(triton.cdiv(x.shape[0], 8),)](x, y, order, x.shape[0], BLOCK=8)
    return y


def permute_reference(x, order, inverse):
    return x[inverse]


@triton.jit
def total_kernel(X, Y, Order, N, BLOCK: tl.constexpr):
    total = tl.zeros([BLOCK], tl.float32)
    for first in range(0, N, BLOCK):
        i = first + tl.arange(0, BLOCK)
        total += tl.load(X + tl.load(Order + i, mask=i < N, other=0), mask=i < N, other=0.0)
    tl.store(Y, tl.sum(total, 0))


@case("f32[N]", "i64[N]", assume=["0 <= order < N", "distinct(order)"])
def total_in_any_order(x, order):
    y = x.new_empty(())
    total_kernel[(1,)](x, y, order, order.shape[0], BLOCK=8)
    return y


def total_in_any_order_reference(x, order):
    return x.sum()


@triton.jit
def gather_kernel(Pool, Y, Table, Lens, W, stride, BLOCK: tl.constexpr):
    b = tl.program_id(0)
    w = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)
    live = w < tl.load(Lens + b)
    slot = tl.load(Table + b * stride + w, mask=live, other=0)
    tl.store(Y + b * W + w, tl.load(Pool + slot, mask=live, other=0.0), mask=w < W)


@case(
    "f32[S]", "i32[B,W]:strided", "i32[B]",
    assume=["0 <= lens <= W", "table.stride(1) == 1", "0 <= table[arange(W) < lens[:, None]] < S"],
)  # fmt: skip
def gather_live(pool, table, lens):
    B, W = table.shape
    y = pool.new_empty(B, W)
    gather_kernel[(B, triton.cdiv(W, 8))](pool, y, table, lens, W, table.stride(0), BLOCK=8)
    return y


def gather_live_reference(pool, table, lens):
    live = torch.arange(table.shape[1], device=pool.device) < lens[:, None]
    return torch.where(live, pool[torch.where(live, table, 0)], 0.0)


@case("f32[T,4]", "f32[B]", "i64[B]", assume=["0 <= lens <= 1024", "B <= 1024"])
def scale_by_lengths(x, s, lens):
    cu = torch.nn.functional.pad(lens.cumsum(0), (1, 0))
    assert cu[-1].item() == x.shape[0]
    return scale(x, s, cu)


def scale_by_lengths_reference(x, s, lens):
    t = torch.arange(x.shape[0], device=x.device)
    return x * s[(t[:, None] >= lens.cumsum(0)).sum(1)][:, None]


@triton.jit
def positions_kernel(Y, Lens, Prefix, BLOCK: tl.constexpr):
    seq = tl.program_id(0)
    start = tl.cast(0, tl.int64)
    for earlier in range(seq):
        start += tl.load(Lens + earlier)
    length = tl.load(Lens + seq)
    for first in range(0, length, BLOCK):
        r = first + tl.arange(0, BLOCK)
        tl.store(Y + start + r, tl.load(Prefix + seq) + r, mask=r < length)


@case("i64[B]", "i64[B]", "T", assume=["lens >= 0", "lens.sum() == T", "0 <= prefix < 1000"])
def positions(lens, prefix, total):
    y = lens.new_empty(total)
    positions_kernel[(lens.shape[0],)](y, lens, prefix, BLOCK=8)
    return y


def positions_reference(lens, prefix, total):
    t = torch.arange(total, device=lens.device)
    ends = lens.cumsum(0)
    seq = torch.searchsorted(ends, t, right=True)
    return prefix[seq] + t - (ends - lens)[seq]


@case("f32[T,4]", "f32[B]", "i32[B]", assume=["lens >= 0", "lens.sum() == T"])
def scale_by_given_lengths(x, s, lens):
    cu = lens.new_zeros(lens.shape[0] + 1)
    cu[1:] = lens.cumsum(0)
    return scale(x, s, cu)


def scale_by_given_lengths_reference(x, s, lens):
    return x * s.repeat_interleave(lens, output_size=x.shape[0])[:, None]


@triton.jit
def scatter_kernel(X, Y, Index, N, K, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    k = tl.arange(0, BLOCK)
    column = tl.load(Index + row * K + k, mask=k < K, other=0)
    tl.store(Y + row * N + column, tl.load(X + row * K + k, mask=k < K), mask=k < K)


@case("f32[B,K]", "i64[B,K]", "N", assume=["0 <= index < N", "K <= 4", "distinct(index + N * arange(B)[:, None])"])
def scatter_rows(x, index, width):
    y = x.new_zeros(x.shape[0], width)
    scatter_kernel[(x.shape[0],)](x, y, index, width, x.shape[1], BLOCK=4)
    return y


def scatter_rows_reference(x, index, width):
    return x.new_zeros(x.shape[0], width).scatter(1, index, x)


@case("f32[N]", "i64[N]", assume=["0 <= order < N", "distinct(order)"])
def unsort(x, order):
    return permute(x, order, None)


def unsort_reference(x, order):
    return x[order.argsort()]


@triton.jit
def pad_kernel(X, Y, Cu, B, L, BLOCK: tl.constexpr):
    token = tl.program_id(0)
    i = tl.arange(0, BLOCK)
    seq = tl.sum((tl.load(Cu + 1 + i, mask=i < B, other=2**31 - 1) <= token).to(tl.int32), 0)
    tl.store(Y + seq * L + token - tl.load(Cu + seq), tl.load(X + token))


@case("f32[T]", "i32[B+1]", "L", assume=[*OFFSETS, "cu.diff() <= L", "B <= 8"])
def pad(x, cu, longest):
    y = x.new_zeros(cu.shape[0] - 1, longest)
    pad_kernel[(x.shape[0],)](x, y, cu, y.shape[0], longest, BLOCK=8)
    return y


def pad_reference(x, cu, longest):
    t = cu[:-1, None].long() + torch.arange(longest, device=x.device)
    return torch.where(t < cu[1:, None], x[t.clamp(max=x.shape[0] - 1)], 0.0)


@triton.jit
def pool_kernel(X, Y, Cu, BLOCK: tl.constexpr):
    seq = tl.program_id(0)
    first, length = tl.load(Cu + seq), tl.load(Cu + seq + 1) - tl.load(Cu + seq)
    total = 0.0
    for start in range(0, tl.where(length > 2, 1, 0) * length, BLOCK):
        r = start + tl.arange(0, BLOCK)
        total += tl.sum(tl.load(X + first + r, mask=r < length, other=0.0), 0)
    tl.store(Y + seq, total)


@case("f32[T]", "i32[B+1]", assume=OFFSETS)
def pool_long_ones(x, cu):
    y = x.new_empty(cu.shape[0] - 1)
    pool_kernel[(y.shape[0],)](x, y, cu, BLOCK=4)
    return y


def pool_long_ones_reference(x, cu):
    return torch.where(cu.diff() > 2, segment_sum_reference(x, None, cu), 0.0)


@triton.jit
def partial_kernel(X, Lse, Lens, L, SPLITS: tl.constexpr, BLOCK: tl.constexpr):
    b, split = tl.program_id(0), tl.program_id(1)
    i = split * BLOCK + tl.arange(0, BLOCK)
    if split * BLOCK < tl.load(Lens + b):
        x = tl.load(X + b * L + i, mask=i < tl.load(Lens + b), other=float("-inf"))
        tl.store(Lse + b * SPLITS + split, tl.max(x, 0) + tl.log(tl.sum(tl.exp(x - tl.max(x, 0)), 0)))


@triton.jit
def merge_kernel(Y, Lse, Lens, SPLITS: tl.constexpr, BLOCK: tl.constexpr):
    b = tl.program_id(0)
    peak, total = float("-inf"), 0.0
    for split in range(SPLITS):
        if split * BLOCK < tl.load(Lens + b):
            lse = tl.load(Lse + b * SPLITS + split)
            higher = tl.maximum(peak, lse)
            total = total * tl.exp(peak - higher) + tl.exp(lse - higher)
            peak = higher
    tl.store(Y + b, total * tl.exp(peak))


@case("f32[B,L]", "i32[B]", assume=["1 <= lens <= L", "L <= 128"])
def merge_splits(x, lens):
    B, L = x.shape
    lse, y = x.new_empty(B, 32), x.new_empty(B)
    partial_kernel[(B, 32)](x, lse, lens, L, SPLITS=32, BLOCK=4)
    merge_kernel[(B,)](y, lse, lens, SPLITS=32, BLOCK=4)
    return y


def merge_splits_reference(x, lens):
    return torch.where(torch.arange(x.shape[1], device=x.device) < lens[:, None], x.exp(), 0.0).sum(1)
