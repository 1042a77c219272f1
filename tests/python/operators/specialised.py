"""Operators whose meaning depends on how Triton specialises, keeps and tunes their kernels. Most should double `x`."""

import sys
import types

import torch
import triton
import triton.language as tl


def doubled(x):
    return 2 * x


def same(x):
    return x.clone()


def rectified(x):
    return x.relu()


@triton.jit
def scale(y, x, n, factor, BLOCK: tl.constexpr = 32):
    at = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(y + at, tl.load(x + at, mask=at < n) * factor, mask=at < n)


def grid(x):
    return triton.cdiv(len(x), 32), 1, 1


def launcher(kernel, *more, **options):
    def operator(x):
        y = torch.empty_like(x)
        kernel[grid(x)](y, x, len(x), *more, **options)
        return y

    return operator


# Integers that may be 1.


def floors_at_one(y, x, n):
    scale(y, x, n, tl.where((n - 2) // 2 < 0, 3, 2))


def converts(y, x, n):
    scale(y, x, n, 2 + 0 * n.to(tl.float32))


@triton.jit
def annotated(y, x, n: tl.int64):
    scale(y, x, n, tl.where((n - 2) // 2 < 0, 3, 2))


@triton.jit
def within_tuple(y, x, n, sizes):
    scale(y, x, n, tl.where((sizes[1][0] - 2) // 2 < 0, 3, 2))


@triton.jit
def many(y, x, n, a, b, c, d, e, f, g):
    at = tl.program_id(0) * 32 + tl.arange(0, 32)
    last = tl.minimum(tl.cdiv(a * b, c) + d, min(e, f + g))
    for _ in range(0, a, b):
        last += at.to(tl.int64).sum().to(tl.int32) // c % d
    tl.store(y + at, tl.load(x + at, mask=at < n, other=last) / e, mask=at < n)


specialised_at_one = launcher(triton.jit(floors_at_one))
not_specialised = launcher(triton.jit(floors_at_one, do_not_specialize=["n"]))
typed_by_annotation = launcher(annotated)
lacks_a_method_at_one = launcher(triton.jit(converts))


def specialised_in_a_tuple(x):
    return launcher(within_tuple, (None, (len(x), 2.5)))(x)


def many_integers(x, sizes):
    return launcher(many, *sizes.shape)(x)


@triton.jit
def compares(y, x, n, factor):
    scale(y, x, n, tl.where(factor > 0, 2, 3))


tiny_float = launcher(compares, 1e-30)
float_that_vanishes = launcher(compares, 1e-50)


# Constants.


@triton.jit
def squares(y, x, N: tl.constexpr):
    scale(y, x, N, tl.where(N * N >= N, 2, 3))


@triton.jit
def rounds_up(y, x, N: tl.constexpr):
    scale(y, x, N, 2, min(triton.next_power_of_2(N), 32))


@triton.jit
def asserts(y, x, N: tl.constexpr):
    tl.static_assert(N % 4 != 3, f"not {N}")
    scale(y, x, N, 2)


@triton.jit
def blames_a_power_of_two(y, x, N: tl.constexpr):
    tl.static_assert(N != 6, "must be a power of 2")
    scale(y, x, N, 2)


@tl.core.builtin
def peek(_semantic=None, _generator=None):
    return _generator.lscope["HIDDEN"]


@triton.jit
def peeks(y, x, n, HIDDEN: tl.constexpr):
    scale(y, x, n, tl.where(peek() == 5, 3, 2))


@triton.jit
def peels(y, x, N: tl.constexpr):
    for at in tl.static_range(N):
        if at == 0:
            tl.store(y, 2 * tl.load(x))
        else:
            tl.store(y + at, 2 * tl.load(x + at))


def branches_in_a_static_loop(x):
    y = torch.empty_like(x)
    peels[(1,)](y, x, len(x))
    return y


unbounded_product = launcher(squares)
tile_rounded_in_the_kernel = launcher(rounds_up)
refuses_some = launcher(asserts)
refuses_six = launcher(blames_a_power_of_two)


def reads_a_constant_unnamed(x):
    return launcher(peeks, len(x))(x)


# What a kernel reads from outside.

FACTOR = tl.constexpr(2)
settings = types.ModuleType("settings")
settings.FACTOR = tl.constexpr(2)


@triton.jit
def factor(NAME: tl.constexpr):
    return FACTOR * settings.FACTOR // 2 if NAME.startswith("d") else 0


@triton.jit
def scale_by_global(y, x, n):
    scale(y, x, n, factor("double"))


def changer(module):
    def operator(x):
        launcher(scale_by_global)(x)
        module.FACTOR = tl.constexpr(4)
        try:
            return launcher(scale_by_global)(x)
        finally:
            module.FACTOR = tl.constexpr(2)

    return operator


reads_globals = launcher(scale_by_global)
changes_a_global_of_a_callee = changer(sys.modules[__name__])
changes_an_attribute = changer(settings)


# Options, and compiled kernels.


@triton.jit
def scale_by_warps(y, x, n):
    scale(y, x, n, tl.extra.cuda.num_warps())


two_warps = launcher(scale_by_warps, num_warps=2)


def warps_by_size(x):
    return launcher(scale_by_warps, num_warps=min(4, 2 * triton.cdiv(len(x), 100)))(x)


def relauncher(first, second, start=0):
    def operator(x):
        y = x.new_empty(len(x) + start)[start:]
        compiled = scale.warmup(torch.float32, x, len(x), *first, grid=(1,))
        compiled[grid(x)](y, x, len(x), *second)
        return y

    return operator


relaunches_alike = relauncher((3, 32), (2, 32))
keeps_its_constant = relauncher((3, 32), (2, 16))
keeps_its_one = relauncher((1, 32), (2, 32))
keeps_its_multiple = relauncher((16, 32), (2, 32))
keeps_its_alignment = relauncher((3, 32), (2, 32), start=1)
keeps_its_type = relauncher((3, 32), (2.5, 32))


# The autotuner.


def tuned(kernel, warps=(2, 8), **options):
    return triton.autotune([triton.Config({}, num_warps=count) for count in warps], key=["n"], **options)(kernel)


by_warps = tuned(scale)
tuned_warps_unseen = launcher(by_warps, 2)
tuned_warps_in_the_ir = launcher(tuned(scale_by_warps))
tuned_warps_in_a_heuristic = launcher(tuned(triton.heuristics({"factor": lambda named: named["num_warps"]})(scale)))


def tuned_warps_in_the_metadata(x):
    compiled = by_warps[grid(x)](torch.empty_like(x), x, len(x), 2)
    return launcher(scale, compiled.metadata.num_warps)(x)


def tuned_warps_in_the_best_config(x):
    by_warps[grid(x)](torch.empty_like(x), x, len(x), 2)
    return launcher(scale, 2 if by_warps.best_config is by_warps.configs[0] else 3)(x)


def reads_the_cache(x):
    by_warps[grid(x)](torch.empty_like(x), x, len(x), 2)
    return launcher(scale, 2 + len(by_warps.cache))(x)


def by_factor(configs, named, **_):
    return [config for config in configs if config.kwargs["BLOCK"] == (16 if named["factor"] == 5 else 32)]


pruning = triton.autotune(
    [triton.Config({"BLOCK": block}) for block in (16, 32)], ["n"], {"early_config_prune": by_factor}
)(scale)
prunes = launcher(pruning, 2)


def keeps_the_first_choice(x):
    launcher(pruning, 5)(x)
    return launcher(pruning, 2)(x)


@triton.jit
def update(y, n, HOW: tl.constexpr, BLOCK: tl.constexpr):
    at = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    old = tl.load(y + at, mask=at < n)
    if HOW == "rectify":
        tl.store(y + at, tl.maximum(old, 0.0), mask=at < n)
    elif HOW == "negate":
        tl.store(y + at, -old, mask=at < n)
    else:
        tl.store(y + at, old + 1, mask=at < n)


@triton.jit
def scale_by_rows(y, x, n, BLOCK: tl.constexpr):
    for _ in range(n):
        tl.store(y, 2 * tl.load(x))
        x, y = x + 1, y + 1


def in_place(kernel, y, *more):
    kernel[lambda meta: (triton.cdiv(len(y), meta["BLOCK"]),)](y, len(y), *more)
    return y


def tiled(kernel, **options):
    return triton.autotune([triton.Config({"BLOCK": block}) for block in (16, 32)], key=["n"], **options)(kernel)


def save(named, reset_only=False):
    if not reset_only:
        named["saved"] = named["y"].clone()


updater = tiled(update)
restoring = tiled(update, pre_hook=save, post_hook=lambda named, exception: named["y"].copy_(named["saved"]))
by_rows = tiled(scale_by_rows)


def rectifies_in_place(x):
    return in_place(updater, x.clone(), "rectify")


def negates_in_place(x):
    return in_place(updater, -x, "negate")


def restores_in_hooks(x):
    return in_place(restoring, -x, "negate")


def fails_after_many_trials(x):
    return torch.where(in_place(updater, torch.zeros_like(x), "count") < 20, x, 0.0)


def only_writes(x):
    y = torch.zeros_like(x)
    by_rows[(1,)](y, x, len(x))
    return y + 0


@triton.jit
def sometimes_adds(y, x, n, BLOCK: tl.constexpr, ADDS: tl.constexpr):
    if ADDS:
        tl.store(x, tl.load(x) + 1)
    scale(y, x, n, 2, 32)
    if ADDS:
        tl.store(y, tl.load(y) - 2)


marking = tiled(triton.heuristics({"ADDS": lambda named: named["BLOCK"] == 16 and named["n"] == 7})(sometimes_adds))


def one_configuration_leaves_a_trace(x):
    return launcher(marking)(x.clone())
