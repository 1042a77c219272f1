"""Operators whose faults ordinary tests miss. Each states its first finding, at the smallest sizes that show it."""

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

CASES = {}
VECTOR = "f32[N]"
MATRIX = "f32[M,N]"
HUGE = "--max-elements=2**36"


def fails(kind, sizes, reference, *arguments):
    def register(function):
        globals()[f"{function.__name__}_reference"] = reference
        CASES[function.__name__] = arguments, kind, sizes
        return function

    return register


def copied(x):
    return x.clone()


def row_sums(x):
    return x.sum(1)


def softmax(x):
    return x.softmax(1)


def product(a, b):
    return a @ b


# Past some size, or at one residue.


@triton.jit
def copy_kernel(y, x, n, BLOCK: tl.constexpr, HOW: tl.constexpr = ""):
    pid = tl.program_id(0)
    if HOW == "short":
        pid = pid.to(tl.int16).to(tl.int32)
    at = pid * BLOCK + tl.arange(0, BLOCK)
    source = at
    if HOW == "bits":
        source = at & 0xFFFFF
    if HOW == "one":
        source = tl.where(at == 123457, 0, at)
    if HOW == "inner":
        source = tl.where((pid % 97 == 41) & (pid < tl.num_programs(0) - 50), at - 1, at)
    tl.store(y + at, tl.load(x + source, mask=at < n), mask=at < n)


def launch_copy(x, how="", programs=None, block=256, y=None):
    y = torch.empty_like(x) if y is None else y
    copy_kernel[(triton.cdiv(x.numel(), block) if programs is None else programs,)](y, x, x.numel(), block, how)
    return y


@fails("wrong-value", {"N": 2**20 + 1}, copied, VECTOR)
def index_of_twenty_bits(x):
    return launch_copy(x, "bits")


@fails("wrong-value", {"N": 123458}, copied, VECTOR)
def one_far_cell(x):
    return launch_copy(x, "one")


@fails("wrong-value", {"N": 91 * 256 + 1}, copied, VECTOR)
def inner_programs(x):
    return launch_copy(x, "inner")


@fails("overflow", {"N": 2**23 + 1}, copied, VECTOR)
def short_program_id(x):
    return launch_copy(x, "short")


@fails("uninitialised", {"N": 1_000_003}, copied, VECTOR)
def one_large_size(x):
    return launch_copy(x, programs=x.numel() // 256 if x.numel() == 1_000_003 else None)


@fails("uninitialised", {"N": 2**24 + 1}, copied, VECTOR)
def large_branch_rounds_down(x):
    return launch_copy(x, programs=x.numel() // 1024, block=1024) if x.numel() > 2**24 else launch_copy(x)


@fails("wrong-value", {"N": 65535 * 4096 + 1}, copied, VECTOR)
def capped_grid_over_zeros(x):
    return launch_copy(x, programs=min(triton.cdiv(x.numel(), 4096), 65535), block=4096, y=torch.zeros_like(x))


@fails("wrong-shape", {"M": 1, "N": 1}, copied, MATRIX)
def squeezes(x):
    return launch_copy(x).squeeze(0)


@fails("input-modified", {"N": 50_001}, copied, VECTOR)
def saves_memory_when_large(x):
    y = launch_copy(x)
    if x.numel() > 50_000:
        x.zero_()
    return y


# In a later iteration.


@triton.jit
def sum_kernel(out, x, n, stride, BLOCK: tl.constexpr, HOW: tl.constexpr):
    row = x + tl.program_id(0) * stride
    total = tl.zeros([BLOCK], tl.float32)
    steps = tl.cdiv(n, BLOCK)
    if HOW == "capped":
        steps = tl.minimum(steps, 1000)
    for step in range(steps):
        at = step * BLOCK + tl.arange(0, BLOCK)
        v = tl.load(row + at, mask=at < n, other=0.0)
        if HOW == "resets":
            total = tl.where(step == 300, 0.0, total)
        if HOW == "skips":
            v = tl.where((n % 77 == 5) & (step == 9), 0.0, v)
        total += v
    tl.store(out + tl.program_id(0), tl.sum(total))


def launch_sum(x, how="", block=128):
    out = x.new_empty(x.shape[0])
    sum_kernel[(x.shape[0],)](out, x, x.shape[1], x.stride(0), block, how)
    return out


@fails("wrong-value", {"M": 1, "N": 128_001}, row_sums, MATRIX)
def capped_loop(x):
    return launch_sum(x, "capped")


@fails("wrong-value", {"M": 1, "N": 38_401}, row_sums, MATRIX)
def late_reset(x):
    return launch_sum(x, "resets")


@fails("wrong-value", {"M": 1, "N": 1160}, row_sums, MATRIX)
def late_step_at_one_residue(x):
    return launch_sum(x, "skips")


@fails("out-of-bounds", {"M": 1, "N": 2}, row_sums, f"{MATRIX}:strided")
def ignores_inner_stride(x):
    return launch_sum(x)


@fails("overflow", None, row_sums, MATRIX, HUGE, "--assume=N <= 4096")
def row_offset_wraps(x):
    return launch_sum(x)


@triton.jit
def softmax_kernel(y, x, n, BLOCK: tl.constexpr, HOW: tl.constexpr):
    row = tl.program_id(0) * n
    peak, total = -float("inf"), 0.0
    padding = -1e4 if HOW == "finite" else -float("inf")
    for start in range(0, n, BLOCK):
        at = start + tl.arange(0, BLOCK)
        v = tl.load(x + row + at, mask=at < n, other=padding)
        higher = tl.maximum(peak, tl.max(v))
        decay = tl.exp(peak - higher)
        if HOW == "stale":
            decay = tl.where(start > 40 * BLOCK, 1.0, decay)
        total = total * decay + tl.sum(tl.exp(v - higher))
        peak = higher
    for start in range(0, n, BLOCK):
        at = start + tl.arange(0, BLOCK)
        tl.store(y + row + at, tl.exp(tl.load(x + row + at, mask=at < n) - peak) / total, mask=at < n)


def launch_softmax(x, how="", block=256):
    y = torch.empty_like(x)
    softmax_kernel[(x.shape[0],)](y, x, x.shape[1], block, how)
    return y


@fails("wrong-value", {"M": 1, "N": 41 * 256 + 1}, softmax, MATRIX)
def stops_rescaling(x):
    return launch_softmax(x, "stale")


@fails("wrong-value", {"M": 1, "N": 1}, softmax, MATRIX)
def finite_padding(x):
    return launch_softmax(x, "finite")


@fails("nan", {"M": 1, "N": 2049}, softmax, f"{MATRIX}:neginf")
def first_tile_all_masked(x):
    return launch_softmax(x, block=2048)


@triton.jit
def row_kernel(y, x, n, BLOCK: tl.constexpr):
    at = tl.program_id(0) * n + tl.arange(0, BLOCK)
    live = tl.arange(0, BLOCK) < n
    e = tl.exp(tl.load(x + at, mask=live, other=-float("inf")))
    tl.store(y + at, e / tl.sum(e), mask=live)


@fails("uninitialised", {"M": 1, "N": 65_537}, softmax, MATRIX, "--assume=N > 30000")
def capped_block(x):
    y = torch.empty_like(x)
    row_kernel[(x.shape[0],)](y, x, x.shape[1], min(triton.next_power_of_2(x.shape[1]), 65536))
    return y


# At rare values, and at ties.


@triton.jit
def map_kernel(out, x, y, a, n, HOW: tl.constexpr):
    at = tl.program_id(0) * 64 + tl.arange(0, 64)
    u = tl.load(x + at, mask=at < n)
    v = tl.load(y + at, mask=at < n)
    if HOW == "sum":
        r = tl.where(u + v == 37.5, u, u + v)
    elif HOW == "curve":
        r = tl.where((u * v > 11.0) & (u * v < 11.001), u, u + v)
    elif HOW == "exp":
        r = tl.where(tl.abs(tl.exp(u) - 90.0) < 0.05, u, u + v)
    elif HOW == "parameter":
        r = tl.where(a * 3.0 == 0.375, u, u + a * v)
    elif HOW == "softplus":
        r = tl.where(u > 6.0, u, tl.log(1.0 + tl.exp(u)))
    elif HOW == "guarded":
        r = u / tl.maximum(v, 1e-12)
    elif HOW == "round":
        r = tl.floor(u + 0.5)
    elif HOW == "sign":
        r = u / tl.abs(u)
    elif HOW == "mean":
        r = (u + v) >> 1
    elif HOW == "narrow":
        r = u.to(tl.int32) + v
    else:
        r = u % v
    tl.store(out + at, r, mask=at < n)


def mapped(how, x, y, a=0.0):
    out = torch.empty_like(x)
    map_kernel[(triton.cdiv(x.numel(), 64),)](out, x, y, a, x.numel(), how)
    return out


def added(x, y):
    return x + y


@fails("wrong-value", {"N": 1}, added, VECTOR, VECTOR)
def one_sum(x, y):
    return mapped("sum", x, y)


@fails("wrong-value", {"N": 1}, added, VECTOR, VECTOR)
def thin_band_of_products(x, y):
    return mapped("curve", x, y)


@fails("wrong-value", {"N": 1}, added, VECTOR, VECTOR)
def thin_band_of_exponentials(x, y):
    return mapped("exp", x, y)


@fails("wrong-value", {"N": 1}, lambda x, y, a: x + a * y, VECTOR, VECTOR, "real")
def one_parameter(x, y, a):
    return mapped("parameter", x, y, a)


@fails("wrong-value", {"N": 1}, lambda x: (1 + x.exp()).log(), VECTOR)
def early_threshold(x):
    return mapped("softplus", x, x)


@fails("wrong-value", {"N": 1}, lambda x, y: x / y, VECTOR, VECTOR, "--assume=y > 0")
def guarded_divisor(x, y):
    return mapped("guarded", x, y)


@fails("wrong-value", {"N": 1}, lambda x: x.round(), VECTOR)
def rounds_halves_up(x):
    return mapped("round", x, x)


@fails("nan", {"N": 1}, lambda x: x.sign(), VECTOR)
def sign_of_zero(x):
    return mapped("sign", x, x)


@fails("overflow", {"N": 1}, lambda x, y: ((x.long() + y) // 2).int(), "i32[N]", "i32[N]")
def mean_of_large_integers(x, y):
    return mapped("mean", x, y)


@fails("overflow", {"N": 1}, added, "i64[N]", "i64[N]", "--assume=0 <= x < 2**40", "--assume=0 <= y < 9")
def narrows_data(x, y):
    return mapped("narrow", x, y)


@fails("wrong-value", {"N": 1}, lambda x, y: x % y, "i32[N]", "i32[N]", "--assume=y > 0")
def negative_remainder(x, y):
    return mapped("remainder", x, y)


@triton.jit
def argmax_kernel(out, x, n, BLOCK: tl.constexpr):
    best, place = -float("inf"), 0
    for start in range(0, n, BLOCK):
        at = start + tl.arange(0, BLOCK)
        peak, lane = tl.max(tl.load(x + at, mask=at < n, other=-float("inf")), 0, return_indices=True)
        place = tl.where(peak >= best, start + lane, place)
        best = tl.maximum(best, peak)
    tl.store(out, place)


@fails("wrong-value", {"N": 513}, lambda x: x.argmax(), VECTOR)
def tie_across_tiles(x):
    out = x.new_empty((), dtype=torch.int64)
    argmax_kernel[(1,)](out, x, x.numel(), 512)
    return out


# At indices that come from data.


@triton.jit
def gather_kernel(out, table, index, width, BLOCK: tl.constexpr, HOW: tl.constexpr):
    row = tl.load(index + tl.program_id(0))
    if HOW == "short":
        row = row.to(tl.int16).to(tl.int64)
    if HOW == "int":
        row = row.to(tl.int32)
    at = tl.arange(0, BLOCK)
    tl.store(out + tl.program_id(0) * width + at, tl.load(table + row * width + at))


def gathered(table, index, how=""):
    out = table.new_empty(index.numel(), 8)
    gather_kernel[(index.numel(),)](out, table, index, 8, 8, how)
    return out


def looked_up(table, index):
    return table[index]


@fails("out-of-bounds", {"V": 1, "N": 1}, looked_up, "f32[V,8]", "i64[N]", "--assume=-V <= index < V")
def negative_index(table, index):
    return gathered(table, index)


@fails("out-of-bounds", {"V": 1, "N": 1}, lambda table, index: F.embedding(index, table), "f32[V,8]", "i64[N]")
def index_without_bounds(table, index):
    return gathered(table, index)


@fails("overflow", {"V": 32769, "N": 1}, looked_up, "f32[V,8]", "i64[N]", "--assume=0 <= index < V")
def short_index(table, index):
    return gathered(table, index, "short")


@fails("overflow", {"V": 2**28 + 1, "N": 1}, looked_up, "f32[V,8]", "i64[N]", "--assume=0 <= index < V and N < 9", HUGE)
def row_of_a_huge_table(table, index):
    return gathered(table, index, "int")


@triton.jit
def count_kernel(out, x, index):
    place = out + tl.load(index + tl.program_id(0))
    tl.store(place, tl.load(place) + tl.load(x + tl.program_id(0)))


def bucket_sums(x, index):
    return x.new_zeros(50_000).index_add(0, index, x)


@fails("race", {"N": 2}, bucket_sums, VECTOR, "i64[N]", "--assume=0 <= index < 50000")
def repeated_index(x, index):
    out = x.new_zeros(50_000)
    count_kernel[(x.numel(),)](out, x, index)
    return out


# Under another order of programs.


@triton.jit
def total_kernel(out, scratch, x, n, BLOCK: tl.constexpr, HOW: tl.constexpr):
    pid = tl.program_id(0)
    at = pid * BLOCK + tl.arange(0, BLOCK)
    part = tl.sum(tl.load(x + at, mask=at < n, other=0.0))
    if HOW == "clears":
        if pid == 0:
            tl.store(out, 0.0)
        tl.atomic_add(out, part)
    elif HOW == "chain":
        total = part + tl.load(scratch + pid - 1, mask=pid > 0, other=0.0)
        tl.store(scratch + pid, total)
        tl.store(out, total, mask=pid == tl.num_programs(0) - 1)
    elif HOW == "slots":
        tl.store(scratch + pid % 256, tl.load(scratch + pid % 256) + part)
    else:
        before = tl.atomic_add(scratch, part)
        tl.store(out, before + part, mask=pid == tl.num_programs(0) - 1)


def totalled(x, how):
    programs = triton.cdiv(x.numel(), 1024)
    out, scratch = x.new_empty(()), x.new_zeros(programs)
    total_kernel[(programs,)](out, scratch, x, x.numel(), 1024, how)
    return scratch.sum() if how == "slots" else out


def summed(x):
    return x.sum()


@fails("race", {"N": 1025}, summed, VECTOR)
def first_program_clears(x):
    return totalled(x, "clears")


@fails("race", {"N": 1025}, summed, VECTOR)
def reads_the_previous_program(x):
    return totalled(x, "chain")


@fails("race", {"N": 1025}, summed, VECTOR)
def last_program_finishes(x):
    return totalled(x, "last")


@fails("race", {"N": 256 * 1024 + 1}, summed, VECTOR)
def shares_slots(x):
    return totalled(x, "slots")


# In one configuration, one branch or one layout.


@triton.jit
def matmul_kernel(c, a, b, M, N, K, sa, BLOCK: tl.constexpr, DEPTH: tl.constexpr, EVEN: tl.constexpr):
    rows = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)[:, None]
    columns = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)[None, :]
    total = tl.zeros((BLOCK, BLOCK), tl.float32)
    for start in range(0, K, DEPTH):
        k = start + tl.arange(0, DEPTH)
        live = EVEN | (k < K)
        left = tl.load(a + rows * sa + k[None, :], mask=(rows < M) & live[None, :], other=0.0)
        total += tl.dot(left, tl.load(b + k[:, None] * N + columns, mask=live[:, None] & (columns < N), other=0.0))
    tl.store(c + rows * N + columns, total, mask=(rows < M) & (columns < N))


DEPTHS = [triton.Config({"DEPTH": depth}) for depth in (16, 32, 64)]
tuned_matmul = triton.autotune(DEPTHS, key=["K"])(matmul_kernel)


def multiplied(kernel, a, b, **constants):
    (M, K), N = a.shape, b.shape[1]
    c = a.new_empty(M, N)
    kernel[(triton.cdiv(M, 64), triton.cdiv(N, 64))](c, a, b, M, N, K, a.stride(0), BLOCK=64, **constants)
    return c


@fails("out-of-bounds", {"M": 1, "K": 32, "N": 1}, product, "f32[M,K]", "f32[K,N]")
def even_for_most_configurations(a, b):
    return multiplied(tuned_matmul, a, b, EVEN=a.shape[1] % 32 == 0)


@fails("out-of-bounds", {"M": 1024, "K": 1, "N": 513}, product, "f32[M,K]", "f32[K,N]")
def fast_path_checks_the_wrong_size(a, b):
    return multiplied(matmul_kernel, a, b, DEPTH=32, EVEN=a.shape[0] % 1024 == 0 and b.shape[1] > 512)


@fails("overflow", None, product, "f32[M,K]", "f32[K,N]", HUGE, "--assume=max(M, N, K) <= 2**17")
def large_product(a, b):
    return multiplied(matmul_kernel, a, b, DEPTH=32, EVEN=False)


@fails("out-of-bounds", {"M": 2, "N": 1}, copied, f"{MATRIX}:strided")
def rows_taken_as_dense(x):
    return launch_copy(x if x.stride(1) == 1 else x.contiguous(), y=x.new_empty(x.shape))


@triton.jit
def grouped_kernel(y, x, m, n, GROUP: tl.constexpr):
    width = GROUP * tl.cdiv(n, 32)
    top, place = tl.program_id(0) // width * GROUP, tl.program_id(0) % width
    height = tl.minimum(tl.cdiv(m, 32) - top, GROUP)
    rows = (top + place % height) * 32 + tl.arange(0, 32)[:, None]
    columns = place // tl.where(top > 0, GROUP, height) * 32 + tl.arange(0, 32)[None, :]
    inside = (rows < m) & (columns < n)
    tl.store(y + rows * n + columns, tl.load(x + rows * n + columns, mask=inside), mask=inside)


@fails("uninitialised", {"M": 257, "N": 33}, copied, MATRIX)
def last_group_of_tiles(x):
    y = torch.empty_like(x)
    grouped_kernel[(triton.cdiv(x.shape[0], 32) * triton.cdiv(x.shape[1], 32),)](y, x, *x.shape, 8)
    return y


@triton.jit
def halve_kernel(x, n, BLOCK: tl.constexpr):
    at = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(x + at, 0.5 * tl.load(x + at, mask=at < n), mask=at < n)


tuned_halve = triton.autotune([triton.Config({"BLOCK": 64}), triton.Config({"BLOCK": 128})], key=["n"])(halve_kernel)


@fails("autotune-unsafe", {"N": 1}, lambda x: x / 2, VECTOR)
def not_restored(x):
    y = x.clone()
    tuned_halve[lambda meta: (triton.cdiv(x.numel(), meta["BLOCK"]),)](y, x.numel())
    return y


# In a gradient.


@triton.jit
def clamp_kernel(out, x, dy, n, BACKWARD: tl.constexpr):
    at = tl.program_id(0) * 64 + tl.arange(0, 64)
    v = tl.load(x + at, mask=at < n)
    inside = (v >= -2.3) & (v < 4.7)
    r = tl.where(inside, tl.load(dy + at, mask=at < n), 0.0) if BACKWARD else tl.clamp(v, -2.3, 4.7)
    tl.store(out + at, r, mask=at < n)


@triton.jit
def column_kernel(out, dy, m, n):
    at = tl.program_id(0) * 64 + tl.arange(0, 64)
    total = tl.zeros([64], tl.float32)
    for row in range(tl.program_id(1) * (m // tl.num_programs(1)), (tl.program_id(1) + 1) * (m // tl.num_programs(1))):
        total += tl.load(dy + row * n + at, mask=at < n)
    tl.atomic_add(out + at, total, mask=at < n)


class Clamp(torch.autograd.Function):
    @staticmethod
    def launch(x, dy, backward):
        out = torch.empty_like(x)
        clamp_kernel[(triton.cdiv(x.numel(), 64),)](out, x, dy, x.numel(), backward)
        return out

    @staticmethod
    def forward(ctx, x):
        ctx.save_for_backward(x)
        return Clamp.launch(x, x, False)

    @staticmethod
    def backward(ctx, dy):
        return Clamp.launch(*ctx.saved_tensors, dy, True)


class Bias(torch.autograd.Function):
    @staticmethod
    def forward(ctx, x, bias):
        return x + bias

    @staticmethod
    def backward(ctx, dy):
        m, n = dy.shape
        out = dy.new_zeros(n)
        column_kernel[(triton.cdiv(n, 64), min(m, 108))](out, dy, m, n)
        return None, out


@fails("wrong-value", {"N": 1}, lambda x: x.clamp(-2.3, 4.7), f"{VECTOR}:grad")
def gradient_at_the_bound(x):
    return Clamp.apply(x)


@fails("wrong-value", {"M": 109, "N": 1}, lambda x, bias: F.relu(x + bias), MATRIX, f"{VECTOR}:grad")
def rows_left_over(x, bias):
    return F.relu(Bias.apply(x, bias))
