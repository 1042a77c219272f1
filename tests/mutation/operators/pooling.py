"""The larger of each pair of neighbours, kept below the diagonal."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[M,2*N]"]


@triton.jit
def kernel(y, x, n, BLOCK: tl.constexpr):
    row = tl.program_id(1)
    at = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    peak = tl.full([BLOCK], -float("inf"), tl.float32)
    for side in tl.static_range(2):
        peak = tl.maximum(peak, tl.load(x + (row * n + at) * 2 + side, mask=at < n))
    tl.store(y + row * n + at, peak, mask=(at < n) & (at <= row))


def op(x):
    m, n = x.shape[0], x.shape[1] // 2
    y = x.new_zeros(m, n)
    kernel[(triton.cdiv(n, 4), m)](y, x, n, BLOCK=4)
    return y


def reference(x):
    return torch.maximum(x[:, 0::2], x[:, 1::2]).tril()
