"""A gated state that starts again with each document: a scan in chunks, against a loop with a branch."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[B,T]", "f32[B,T]", "bool[B,T]"]
FAULTS = [
    ("tl.where(starts, 0.0, tl.exp(g))", "tl.where(starts, 1.0, tl.exp(g))"),
    ("carry = tl.sum(", "carry += tl.sum("),
]


@triton.jit
def compose(a, x, b, y):
    return a * b, tl.fma(x, b, y)


@triton.jit
def chunked(X, G, Starts, Out, T, BLOCK: tl.constexpr):
    row = tl.program_id(0) * T
    lanes = tl.arange(0, BLOCK)
    carry = 0.0
    for first in range(0, T, BLOCK):
        t = first + lanes
        x = tl.load(X + row + t, mask=t < T, other=0.0)
        g = tl.load(G + row + t, mask=t < T, other=0.0)
        starts = tl.load(Starts + row + t, mask=t < T, other=False)
        gate, h = tl.associative_scan((tl.where(starts, 0.0, tl.exp(g)), x), 0, compose)
        h += gate * carry
        tl.store(Out + row + t, h, mask=t < T)
        carry = tl.sum(h * (lanes == BLOCK - 1))


@triton.jit
def stepwise(X, G, Starts, Out, T):
    h = 0.0
    for at in range(tl.program_id(0) * T, tl.program_id(0) * T + T):
        if tl.load(Starts + at):
            h = 0.0
        h = h * tl.exp(tl.load(G + at)) + tl.load(X + at)
        tl.store(Out + at, h)


def op(x, g, starts):
    out = torch.empty_like(x)
    chunked[(x.shape[0],)](x, g, starts, out, x.shape[1], BLOCK=4)
    return out


def reference(x, g, starts):
    out = torch.empty_like(x)
    stepwise[(x.shape[0],)](x, g, starts, out, x.shape[1])
    return out
