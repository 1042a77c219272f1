"""The sum of each request's tokens, which lie between two offsets."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[T]", "i32[B+1]"]
ASSUME = ["offsets[0] == 0", "offsets[-1] == T", "offsets[:-1] <= offsets[1:]"]


@triton.jit
def kernel(out, x, offsets, BLOCK: tl.constexpr):
    request = tl.program_id(0)
    end = tl.load(offsets + request + 1)
    acc = tl.zeros([BLOCK], tl.float32)
    for start in range(tl.load(offsets + request), end, BLOCK):
        t = start + tl.arange(0, BLOCK)
        acc += tl.load(x + t, mask=t < end, other=0.0)
    tl.store(out + request, tl.sum(acc, 0))


def op(x, offsets):
    out = x.new_empty(offsets.shape[0] - 1)
    kernel[(out.shape[0],)](out, x, offsets, BLOCK=4)
    return out


def reference(x, offsets):
    requests = torch.repeat_interleave(offsets.diff().long(), output_size=x.shape[0])
    return x.new_zeros(offsets.shape[0] - 1).index_add(0, requests, x)
