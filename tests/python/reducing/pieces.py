"""Sums by channel, cut into pieces that do not follow the rows, and then repeated by an index that is a float."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[12,2,10]"]
FAULTS = [("15 * piece", "14 * piece"), ("* 0.5)", "* 0.25)")]


@triton.jit
def partial(X, Parts):
    channel, piece = tl.program_id(0), tl.program_id(1)
    lanes = tl.arange(0, 16)
    flat = lanes + 15 * piece
    x = tl.load(X + 20 * (flat // 10) + 10 * channel + flat % 10, lanes < 15, other=0.0)
    tl.store(Parts + channel + 2 * piece, tl.sum(x, 0))


@triton.jit
def spread(Parts, Y):
    channel = (tl.program_id(0).to(tl.float32) * 0.5).to(tl.int32)
    tl.store(Y + tl.program_id(0), tl.sum(tl.load(Parts + channel + 2 * tl.arange(0, 8)), 0))


def op(x):
    parts, y = x.new_empty(8, 2), x.new_empty(4)
    partial[(2, 8)](x, parts)
    spread[(4,)](parts, y)
    return y


def reference(x):
    return x.sum((0, 2))[torch.arange(4) // 2]
