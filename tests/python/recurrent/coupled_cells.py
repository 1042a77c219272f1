"""A cell and a hidden state that feed each other through gates, as an LSTM's do, in blocks and one at a time."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[T,D]", "f32[D]"]
FAULTS = [("h = tl.sigmoid(c) * forget", "h = tl.sigmoid(h) * forget")]


@triton.jit
def in_blocks(X, W, Out, T, D, BLOCK: tl.constexpr):
    d = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    w = tl.load(W + d, mask=d < D, other=0.0)
    h = tl.zeros([BLOCK], tl.float32)
    c = h + 1
    for t in range(T):
        x = tl.load(X + t * D + d, mask=d < D, other=0.0)
        forget = tl.sigmoid(w * h + x)
        c = forget * c + x
        h = tl.sigmoid(c) * forget
        tl.store(Out + t * D + d, h, mask=d < D)


@triton.jit
def one_by_one(X, W, Out, T, D):
    d = tl.program_id(0)
    cell, hidden = 1.0, 0.0
    for t in range(T):
        x = tl.load(X + t * D + d)
        keep = 1 / (1 + tl.exp(-x - hidden * tl.load(W + d)))
        cell = x + cell * keep
        hidden = keep / (1 + tl.exp(-cell))
        tl.store(Out + t * D + d, hidden)


def op(x, w):
    out = torch.empty_like(x)
    in_blocks[(triton.cdiv(x.shape[1], 4),)](x, w, out, *x.shape, BLOCK=4)
    return out


def reference(x, w):
    out = torch.empty_like(x)
    one_by_one[(x.shape[1],)](x, w, out, *x.shape)
    return out
