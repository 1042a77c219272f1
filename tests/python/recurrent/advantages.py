"""Generalised advantage estimation: a reversed scan in chunks, with gates of any sign, against a reversed loop."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[B,T]", "f32[B,T]"]
FAULTS = [
    ("mask=t < T, other=1.0", "mask=t < T, other=0.5"),
    ("tl.where(lanes == 0, total", "tl.where(lanes == 1, total"),
    ("later * keep + earlier", "earlier * keep + later"),
]


@triton.jit
def compose(kept, later, keep, earlier):
    return kept * keep, later * keep + earlier


@triton.jit
def chunked(Delta, Keep, Out, T, BLOCK: tl.constexpr):
    row = tl.program_id(0) * T
    lanes = tl.arange(0, BLOCK)
    carry = 1.0
    for chunk in range(tl.cdiv(T, BLOCK) - 1, -1, -1):
        t = chunk * BLOCK + lanes
        delta = tl.load(Delta + row + t, mask=t < T, other=0.0)
        keep = tl.load(Keep + row + t, mask=t < T, other=1.0)
        kept, total = tl.associative_scan((keep, delta), 0, compose, reverse=True)
        total += kept * carry
        tl.store(Out + row + t, total, mask=t < T)
        carry = tl.sum(tl.where(lanes == 0, total, 0.0))


@triton.jit
def stepwise(Delta, Keep, Out, T):
    at = tl.program_id(0) * T + T
    total = 1.0
    for _ in range(T):
        at -= 1
        total = tl.load(Delta + at) + tl.load(Keep + at) * total
        tl.store(Out + at, total)


def op(delta, keep):
    out = torch.empty_like(delta)
    chunked[(delta.shape[0],)](delta, keep, out, delta.shape[1], BLOCK=4)
    return out


def reference(delta, keep):
    out = torch.empty_like(delta)
    stepwise[(delta.shape[0],)](delta, keep, out, delta.shape[1])
    return out
