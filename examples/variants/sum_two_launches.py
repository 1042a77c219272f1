"""Sum of all elements: one launch sums each block, and a second sums the blocks."""

import triton
import triton.language as tl

ARGS = ["f32[M,N]"]
SAMPLES = [dict(M=1, N=1), dict(M=70, N=77)]


@triton.jit
def block_sums(x_ptr, partial_ptr, n, BLOCK: tl.constexpr):
    i = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    tl.store(partial_ptr + tl.program_id(0), tl.sum(tl.load(x_ptr + i, mask=i < n, other=0.0)))


@triton.jit
def final_sum(partial_ptr, out_ptr, n, BLOCK: tl.constexpr):
    total = 0.0
    for start in range(0, n, BLOCK):
        i = start + tl.arange(0, BLOCK)
        total += tl.sum(tl.load(partial_ptr + i, mask=i < n, other=0.0))
    tl.store(out_ptr, total)


def op(x):
    blocks = triton.cdiv(x.numel(), 128)
    partial, out = x.new_empty(blocks), x.new_empty(())
    block_sums[(blocks,)](x, partial, x.numel(), BLOCK=128)
    final_sum[(1,)](partial, out, blocks, BLOCK=32)
    return out


def reference(x):
    return x.sum()
