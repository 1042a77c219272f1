"""Sums each request's tokens through a table of pages, in tiles that span two pages."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[P,2]", "i32[B,W]", "i32[B]"]
ASSUME = ["0 <= lens <= 2 * W", "W <= 65536", "0 <= table[2 * arange(W) < lens[:, None]] < P"]


@triton.jit
def kernel(out, pages, table, lens, width, BLOCK: tl.constexpr):
    request = tl.program_id(0)
    length = tl.load(lens + request)
    total = tl.zeros([BLOCK], tl.float32)
    for start in range(0, length, BLOCK):
        at = start + tl.arange(0, BLOCK)
        page = tl.load(table + request * width + at // 2, mask=at < length, other=0)
        total += tl.load(pages + page * 2 + at % 2, mask=at < length, other=0.0)
    tl.store(out + request, tl.sum(total, 0))


def op(pages, table, lens):
    out = pages.new_empty(lens.numel())
    kernel[(lens.numel(),)](out, pages, table, lens, table.shape[1], BLOCK=4)
    return out


def reference(pages, table, lens):
    tokens = pages[table.long().clamp(0, pages.shape[0] - 1)].flatten(1)
    return (tokens * (torch.arange(tokens.shape[1], device=pages.device) < lens[:, None])).sum(1)
