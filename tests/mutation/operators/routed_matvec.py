"""Each token times its expert's weights, with the tokens visited in the order of their experts."""

import triton
import triton.language as tl

ARGS = ["f32[M,2]", "f32[E,2]", "i64[M]", "i64[M]", "i64[E+1]"]
ASSUME = [
    "0 <= experts < E",
    "0 <= order < M",
    "distinct(order)",
    "offsets[0] == 0",
    "offsets[-1] == M",
    "offsets[:-1] <= offsets[1:]",
    "offsets[experts[order]] <= arange(M) < offsets[experts[order] + 1]",
]


@triton.jit
def kernel(out, x, w, order, offsets, BLOCK: tl.constexpr):
    expert = tl.program_id(0)
    k = tl.arange(0, 2)
    weights = tl.load(w + expert * 2 + k)
    end = tl.load(offsets + expert + 1)
    for start in range(tl.load(offsets + expert), end, BLOCK):
        at = start + tl.arange(0, BLOCK)
        token = tl.load(order + at, mask=at < end, other=0)
        rows = tl.load(x + token[:, None] * 2 + k[None, :])
        tl.store(out + token, tl.sum(rows * weights[None, :], 1), mask=at < end)


def op(x, w, experts, order, offsets):
    out = x.new_empty(x.shape[0])
    kernel[(w.shape[0],)](out, x, w, order, offsets, BLOCK=4)
    return out


def reference(x, w, experts, order, offsets):
    return (x * w[experts]).sum(1)
