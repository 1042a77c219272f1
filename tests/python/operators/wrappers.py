"""Host code written in many ways around a few small kernels, for the tests of capture."""

import functools
import logging
import math
import os
import subprocess
import sys
import time
import types
from math import sqrt

import numpy as np
import torch
import triton
import triton.language as tl
from triton.tools.tensor_descriptor import TensorDescriptor

DEVICE = triton.runtime.driver.active.get_active_torch_device()
OFFSETS = torch.tensor([1.0, 2.0], device="cuda")
WORKSPACE = torch.zeros(64, device=DEVICE)
TILES = {48: 16, 96: 32}


@triton.jit
def scale_kernel(y_ptr, x_ptr, n, factor, BLOCK: tl.constexpr):
    offsets = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(y_ptr + offsets, factor * tl.load(x_ptr + offsets, mask=offsets < n), mask=offsets < n)


def scale(x, factor=2.0, block=64):
    y = torch.empty_like(x)
    scale_kernel[(triton.cdiv(x.numel(), block),)](y, x, x.numel(), factor, BLOCK=block)
    return y


def doubled(x):
    return 2 * x


def on_cuda(x):
    assert x.is_cuda and x.device.type == "cuda" and x.device == DEVICE and torch.cuda.is_available()
    with torch.cuda.device(x.device):
        out = torch.empty(len(x), device="cuda")
        scale_kernel[(triton.cdiv(len(x), 64),)](out, x.cuda().to("cuda:0"), int(x.shape[0]), 2.0, BLOCK=64)
    torch.cuda.synchronize()
    return out


def chatty(x):
    print("size", x.shape, x, f"{x.shape[0]:5d}")
    logging.getLogger(__name__).warning("%s elements", x.numel())
    os.write(1, b"raw bytes\n")
    return scale(x)


def next_power(x):
    return scale(x, block=triton.next_power_of_2(x.numel()))


def bit_length(x):
    return scale(x, block=1 << (x.numel() - 1).bit_length())


def logarithm(x):
    return scale(x, block=2 ** math.ceil(math.log2(x.numel())))


def doubling_loop(x):
    block = 1
    while block < x.numel():
        block *= 2
    return scale(x, block=block)


def size_is_tile(x):
    return scale(x, block=x.numel())


def asserts_power_of_two(x):
    n = x.numel()
    assert n & (n - 1) == 0, f"{n} is not a power of two"
    return scale(x)


def asserts_membership(x):
    assert x.numel() in {16, 32, 64}
    return scale(x)


def tile_from_table(x):
    return scale(x, block=TILES.get(x.numel(), 64))


def tile_from_text(x):
    return scale(x, block={"48": 16}.get(f"{x.numel()}", 64))


@functools.lru_cache
def cached_tile(n):
    return 32 if n < 100 else 64


def tile_from_cache(x):
    return scale(x, block=cached_tile(x.numel()))


def math_of_sizes(x):
    n = x.numel()
    assert isinstance(n, int) and type(n) is int
    return scale(x, 1 / sqrt(n) + np.log2(n) + n**-0.5 + math.log(n) + round(float(n)) + math.ceil(n / 3))


def real_parameter(x, alpha):
    return scale(x, float(alpha) ** 2 + 1)


def loops_over_rows(x):
    return torch.stack([scale(x[row]) for row in range(x.shape[0])])


def squeezes(x):
    return scale(x).squeeze()


def branches_on_type(x):
    return scale(x, 2.0 if x.numel().__class__.__name__ == "int" else 3.0)


def fails_on_symbols(x):
    return scale(x, float(x.numel().bit_count()))


def branches_on_data(x):
    if x.max() > 0:
        return scale(x, x.sum().item())
    return scale(x)


def literal_tensors(x):
    y = scale(x)
    y[0] = 5
    return y[[0, 0]] + OFFSETS + torch.tensor([3.0, x.shape[0]], device=x.device)


def writes_workspace(x):
    scale_kernel[(1,)](WORKSPACE, x, 1, 2.0, BLOCK=64)
    return WORKSPACE[:1].clone()


_results = []


def returns_first_result(x):
    if not _results:
        _results.append(scale(x))
    return _results[0]


_by_shape = {}


def caches_by_shape(x):
    if x.shape not in _by_shape:
        _by_shape[x.shape] = scale(x)
    return _by_shape[x.shape]


def asks_too_much(x):
    if len(x) > 100:
        print(torch.cuda.get_device_properties(0).pci_bus_id)
    return scale(x)


def patches_torch(x):
    torch.neg = scale
    return scale(x)


def negated(x):
    return torch.neg(x)


def transposed_copy(x):
    return scale(x.t().contiguous())


def always_raises(x):
    raise ValueError("no good")


def exits(x):
    sys.exit(3)


def crashes(x):
    os.abort()


def hangs(x):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    with open(os.environ["PID_FILE"] + ".part", "w") as file:
        file.write(f"{os.getpid()} {child.pid}")
    os.rename(file.name, os.environ["PID_FILE"])
    time.sleep(600)


@triton.jit
def broken_kernel(x_ptr):
    tl.store(x_ptr, tl.no_such_function(1))


def does_not_compile(x):
    broken_kernel[(1,)](x)
    return x


@triton.jit
def constant_size_kernel(y_ptr, x_ptr, N: tl.constexpr, BLOCK: tl.constexpr):
    offsets = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(y_ptr + offsets, 2 * tl.load(x_ptr + offsets, mask=offsets < N), mask=offsets < N)


def constant_size(x):
    y = torch.empty_like(x)
    constant_size_kernel[(triton.cdiv(len(x), 64),)](y, x, len(x), 64)
    return y


@triton.jit
def tuple_kernel(pointers, shape, BLOCK: tl.constexpr):
    offsets = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    inside = offsets < shape[0]
    tl.store(pointers[0] + offsets, 2 * tl.load(pointers[1] + offsets, mask=inside), mask=inside)


def tuple_arguments(x):
    y = torch.empty_like(x)
    tuple_kernel[(triton.cdiv(len(x), 64),)]((y, x), tuple(x.shape), 64)
    return y


def relaunches(x):
    y = torch.empty_like(x)
    kernel = scale_kernel.warmup(y, x, len(x), 2.0, BLOCK=64, grid=(1,))
    kernel._init_handles()
    assert kernel.n_regs > 0 and kernel.metadata.shared > 0
    kernel[(triton.cdiv(len(x), 64), 1, 1)](y, x, len(x), 2.0, 64)
    return y


@triton.jit
def descriptor_kernel(y, x):
    corner = [tl.program_id(0) * 16, tl.program_id(1) * 16]
    y.store(corner, 2 * x.load(corner))


def descriptors(x):
    y = torch.empty_like(x)
    grid = (triton.cdiv(x.shape[0], 16), triton.cdiv(x.shape[1], 16))
    descriptor_kernel[grid](TensorDescriptor.from_tensor(y, [16, 16]), TensorDescriptor.from_tensor(x, [16, 16]))
    return y


class Double(torch.autograd.Function):
    @staticmethod
    @torch.amp.custom_fwd(device_type="cuda")
    def forward(ctx, x):
        return scale(x)

    @staticmethod
    @torch.amp.custom_bwd(device_type="cuda")
    def backward(ctx, gradient):
        assert gradient.is_cuda
        return scale(gradient.contiguous())


class OverwritesOutput(torch.autograd.Function):
    @staticmethod
    def forward(ctx, x):
        y = scale(x)
        ctx.save_for_backward(y)
        return y

    @staticmethod
    def backward(ctx, gradient):
        (y,) = ctx.saved_tensors
        scale_kernel[(triton.cdiv(len(y), 64),)](y, gradient, len(y), 2.0, BLOCK=64)
        return y


CONFIGS = [triton.Config({"BLOCK": block}, num_warps=warps) for block in (32, 64, 128) for warps in (2, 4)]


def fitting(configs, arguments, **_):
    return [config for config in configs if config.kwargs["BLOCK"] <= 64 or arguments["n"] > 1000]


tuned_scale = triton.autotune(CONFIGS, key=["n"])(scale_kernel)
pruned_scale = triton.autotune(CONFIGS, key=["n"], prune_configs_by={"early_config_prune": fitting})(scale_kernel)
restored_scale = triton.autotune(CONFIGS, key=["n"], restore_value=["y_ptr"])(scale_kernel)
heuristic_scale = triton.heuristics({"BLOCK": lambda named: 32 if named["n"] % 32 == 0 else 64})(scale_kernel)


def launch_tuned(kernel, y, x):
    kernel[lambda meta: (triton.cdiv(len(x), meta["BLOCK"]),)](y, x, len(x), 2.0)
    return y


def tuned(x):
    return launch_tuned(tuned_scale, torch.empty_like(x), x)


def pruned(x):
    return launch_tuned(pruned_scale, torch.empty_like(x), x)


def heuristic(x):
    return launch_tuned(heuristic_scale, torch.empty_like(x), x)


def tuned_in_place(x):
    y = x.clone()
    return launch_tuned(tuned_scale, y, y)


def restored_in_place(x):
    y = x.clone()
    return launch_tuned(restored_scale, y, y)


def set_block_shapes(arguments):
    arguments["y"].block_shape = arguments["x"].block_shape = [arguments["ROWS"], 16]


@triton.autotune([triton.Config({"ROWS": rows}, pre_hook=set_block_shapes) for rows in (16, 32, 64)], key=[])
@triton.jit
def hooked_kernel(y, x, ROWS: tl.constexpr):
    tl.static_assert(ROWS < 64)
    corner = [tl.program_id(0) * ROWS, tl.program_id(1) * 16]
    y.store(corner, x.load(corner) + tl.zeros([ROWS, 16], tl.float32))


def hooked(x):
    y = torch.empty_like(x)
    hooked_kernel[lambda meta: (triton.cdiv(x.shape[0], meta["ROWS"]), triton.cdiv(x.shape[1], 16))](
        TensorDescriptor.from_tensor(y, [1, 4]), TensorDescriptor.from_tensor(x, [1, 4])
    )
    return y


def counts_by_size(x):
    assert x.nbytes == int(torch.tensor([4, *x.shape]).prod())
    y = x.new_empty(0).resize_as_(x)
    scale_kernel[(triton.cdiv(len(x), 64),)](y, x, x.shape.numel(), 2.0, BLOCK=64)
    return y


def describes_its_sizes(x):
    message = f"{x.shape} is not a vector"
    assert x.dim() == 1, message
    with torch.profiler.record_function(f"scale {len(x)}"):
        torch.cuda.Stream().synchronize()
        return scale(x)


def capped_power(x):
    return scale(x, block=max(4, min(16, triton.next_power_of_2(len(x)))))


def common_divisor(x):
    return scale(x, block=math.gcd(len(x), 16))


def tile_from_message(x):
    message = f"size {len(x)}"
    return scale(x, block=16 if message == "size 48" else 64)


def loops_over_chunks(x):
    return torch.cat([scale(x[start : start + 100]) for start in range(0, len(x), 100)])


def diagonal(x):
    return x.diagonal()


@triton.autotune(CONFIGS[:2], key=["BUCKET"])
@triton.jit
def bucketed_kernel(y_ptr, x_ptr, n, factor, BUCKET: tl.constexpr, BLOCK: tl.constexpr):
    scale_kernel(y_ptr, x_ptr, n, factor, 64)


def buckets_its_size(x):
    y = torch.empty_like(x)
    bucketed_kernel[(triton.cdiv(len(x), 64),)](y, x, len(x), 2.0, triton.next_power_of_2(len(x)))
    return y


@triton.jit
def looping_kernel(y_ptr, x_ptr, n):
    for at in range(n):
        tl.store(y_ptr + at, float("2") * tl.load(x_ptr + at))


def copies_its_globals(x):
    y = torch.empty_like(x)
    triton.jit(types.FunctionType(looping_kernel.fn.__code__, dict(globals())))[(1,)](y, x, len(x))
    return y


@triton.jit
def unrolled_kernel(y_ptr, x_ptr, N: tl.constexpr):
    for at in tl.static_range(N):
        tl.store(y_ptr + at, 2 * tl.load(x_ptr + at))


@triton.jit
def unrolled_flooring_kernel(y_ptr, x_ptr, N: tl.constexpr):
    for at in tl.static_range(N):
        tl.store(y_ptr + at, 2 * tl.load(x_ptr + (at - 1) % N))


def unrolled(x, kernel=unrolled_kernel):
    y = torch.empty_like(x)
    kernel[(1,)](y, x, len(x))
    return y


def unrolled_floors(x):
    return unrolled(x, unrolled_flooring_kernel)


@triton.jit
def shifting_kernel(y_ptr, x_ptr, shift, CONSTANT: tl.constexpr):
    tl.store(y_ptr, tl.load(x_ptr) - shift)
    tl.store(y_ptr + 1, tl.load(x_ptr) - CONSTANT)


def shifts_bytes(x, shift, constant):
    y = x.new_empty(2, dtype=torch.int32)
    shifting_kernel[(1,)](y, x, shift, constant)
    return y


@triton.jit
def negating_kernel(y_ptr, x_ptr, N: tl.constexpr):
    tl.store(y_ptr + tl.program_id(0), ~tl.load(x_ptr + tl.program_id(0)), mask=tl.program_id(0) < N)


def negates_flags(x):
    y = torch.empty_like(x)
    negating_kernel[(len(x),)](y, x, len(x))
    return y
