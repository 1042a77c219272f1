"""One query for each request, against keys and values in pages. A tile spans two pages."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[B,2]", "f32[P,2,2]", "f32[P,2,2]", "i32[B,W]", "i32[B]"]
ASSUME = ["0 <= table < P", "1 <= lengths <= 2*W", "W <= 65536"]


@triton.jit
def kernel(out, q, keys, values, table, lengths, pages, PAGE: tl.constexpr, D: tl.constexpr, BLOCK: tl.constexpr):
    request = tl.program_id(0)
    cols = tl.arange(0, D)
    query = tl.load(q + request * D + cols)
    length = tl.load(lengths + request)
    peak = -float("inf")
    total = 0.0
    acc = tl.zeros([D], tl.float32)
    for start in range(0, length, BLOCK):
        t = start + tl.arange(0, BLOCK)
        page = tl.load(table + request * pages + t // PAGE, mask=t < length, other=0)
        cells = (page * PAGE + t % PAGE)[:, None] * D + cols[None, :]
        scores = tl.where(t < length, tl.sum(tl.load(keys + cells) * query[None, :], 1), -float("inf"))
        higher = tl.maximum(peak, tl.max(scores, 0))
        weights = tl.exp(scores - higher)
        acc = acc * tl.exp(peak - higher) + tl.sum(weights[:, None] * tl.load(values + cells), 0)
        total = total * tl.exp(peak - higher) + tl.sum(weights, 0)
        peak = higher
    tl.store(out + request * D + cols, acc / total)


def op(q, keys, values, table, lengths):
    out = torch.empty_like(q)
    kernel[(q.shape[0],)](out, q, keys, values, table, lengths, table.shape[1], PAGE=2, D=2, BLOCK=4)
    return out


def reference(q, keys, values, table, lengths):
    k, v = keys[table.long()].flatten(1, 2), values[table.long()].flatten(1, 2)
    scores = (k * q[:, None]).sum(2).masked_fill(torch.arange(k.shape[1]) >= lengths[:, None], -float("inf"))
    return (scores.softmax(1)[:, :, None] * v).sum(1)
