"""Two ways to carry a state between scans, in the first lane and by a gather, against a Python loop."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[B,T]", "f32[B,T]"]
FAULTS = [
    ("tl.where(lanes == 0, x + gate * h, x)", "tl.where(lanes == 1, x + gate * h, x)"),
    ("C - 1, tl.int32", "C - 2, tl.int32"),
]


@triton.jit
def compose(a, x, b, y):
    return b * a, b * x + y


@triton.jit
def kernel(X, Gate, Out, Twin, T, C: tl.constexpr):
    lanes = tl.arange(0, C)
    h = 0.0
    spread = tl.zeros([C], tl.float32)
    for first in range(0, T, C):
        at, live = tl.program_id(0) * T + first + lanes, first + lanes < T
        x, gate = tl.load(X + at, mask=live, other=0.0), tl.load(Gate + at, mask=live, other=0.0)
        _, y = tl.associative_scan((gate, tl.where(lanes == 0, x + gate * h, x)), 0, compose)
        tl.store(Out + at, y, mask=live)
        h = tl.sum(tl.where(lanes == C - 1, y, 0.0))
        gates, y = tl.associative_scan((gate, x), 0, compose)
        y += gates * spread
        tl.store(Twin + at, y, mask=live)
        spread = tl.gather(y, tl.full([C], C - 1, tl.int32), 0)


def op(x, gate):
    out, twin = torch.empty_like(x), torch.empty_like(x)
    kernel[(x.shape[0],)](x, gate, out, twin, x.shape[1], C=4)
    return out, twin


def reference(x, gate):
    h, states = x.new_zeros(x.shape[0]), []
    for t in range(x.shape[1]):
        h = gate[:, t] * h + x[:, t]
        states.append(h)
    out = torch.stack(states, 1)
    return out, out
