"""Elementwise launches in a row. Each has a kernel and an autotuner of its own."""

import torch
import triton
import triton.language as tl


def tuned(configurations):
    @triton.autotune([triton.Config({"BLOCK": 16 << k}) for k in range(configurations)], key=["n"])
    @triton.jit
    def add_kernel(y_ptr, x_ptr, n, STEP: tl.constexpr, BLOCK: tl.constexpr):
        i = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
        tl.store(y_ptr + i, tl.load(x_ptr + i, mask=i < n) + STEP, mask=i < n)

    return add_kernel


KERNELS = {count: [tuned(count) for _ in range(6)] for count in (1, 2, 4, 8)}


def op(x, launches, configurations):
    n = len(x)
    for step, kernel in enumerate(KERNELS[configurations][:launches], 1):
        x, before = torch.empty_like(x), x
        kernel[lambda meta: (triton.cdiv(n, meta["BLOCK"]),)](x, before, n, step)
    return x


def reference(x, launches, configurations):
    return x + launches * (launches + 1) // 2
