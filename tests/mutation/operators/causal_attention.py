"""Causal attention with one query a program, in base 2."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[T,4]", "f32[T,4]", "f32[T,4]"]


@triton.jit
def kernel(out, q, k, v, scale, D: tl.constexpr, BLOCK: tl.constexpr):
    row = tl.program_id(0)
    dims = tl.arange(0, D)
    query = tl.load(q + row * D + dims) * (scale * 1.4426950408889634)
    peak = -float("inf")
    total = 0.0
    mixed = tl.zeros([D], tl.float32)
    for start in range(0, row + 1, BLOCK):
        keys = start + tl.arange(0, BLOCK)
        seen = keys <= row
        at = keys[:, None] * D + dims[None, :]
        scores = tl.sum(tl.load(k + at, mask=seen[:, None], other=0.0) * query[None, :], 1)
        scores = tl.where(seen, scores, -float("inf"))
        higher = tl.maximum(peak, tl.max(scores, 0))
        weights = tl.exp2(scores - higher)
        decay = tl.exp2(peak - higher)
        total = total * decay + tl.sum(weights, 0)
        mixed = mixed * decay + tl.sum(weights[:, None] * tl.load(v + at, mask=seen[:, None], other=0.0), 0)
        peak = higher
    tl.store(out + row * D + dims, mixed / total)


def op(q, k, v):
    out = torch.empty_like(q)
    kernel[(q.shape[0],)](out, q, k, v, 0.5, D=4, BLOCK=4)
    return out


def reference(q, k, v):
    future = torch.ones(q.shape[0], q.shape[0], dtype=torch.bool, device=q.device).triu(1)
    return (q @ k.t() / 2).masked_fill(future, -torch.inf).softmax(1) @ v
