"""Linear attention in chunks, with a decay and a normaliser, in one kernel, against the whole matrix of scores."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[B,T,16]", "f32[B,T,16]", "f32[B,T,16]", "f32[B,T]"]
FAULTS = [
    ("lanes[:, None] >= lanes[None, :]", "lanes[:, None] > lanes[None, :]"),
    ("keys = keys * tl.exp(whole)", "keys = keys * 1"),
]


@triton.jit
def kernel(Q, K, V, G, Out, T, C: tl.constexpr, D: tl.constexpr):
    row = tl.program_id(0) * T
    lanes = tl.arange(0, C)
    state = tl.zeros([D, D], tl.float32)
    keys = tl.zeros([D], tl.float32)
    for first in range(0, T, C):
        live = first + lanes < T
        at = (row + first + lanes)[:, None] * D + tl.arange(0, D)[None, :]
        q = tl.load(Q + at, mask=live[:, None], other=0.0)
        k = tl.load(K + at, mask=live[:, None], other=0.0)
        v = tl.load(V + at, mask=live[:, None], other=0.0)
        g = tl.load(G + row + first + lanes, mask=live, other=0.0)
        so_far, whole = tl.cumsum(g, 0), tl.sum(g)
        scores = tl.dot(q, tl.trans(k)) * tl.exp(so_far[:, None] - so_far[None, :])
        scores = tl.where(lanes[:, None] >= lanes[None, :], scores, 0.0)
        q *= tl.exp(so_far)[:, None]
        norm = tl.sum(scores, 1) + tl.sum(q * keys[None, :], 1)
        out = (tl.dot(scores, v) + tl.dot(q, state)) / tl.maximum(tl.abs(norm), 1.0)[:, None]
        tl.store(Out + at, out, mask=live[:, None])
        k *= tl.exp(whole - so_far)[:, None]
        state = state * tl.exp(whole) + tl.dot(tl.trans(k), v)
        keys = keys * tl.exp(whole) + tl.sum(k, 0)


def op(q, k, v, g):
    out = torch.empty_like(v)
    kernel[(q.shape[0],)](q, k, v, g, out, q.shape[1], C=16, D=16)
    return out


def reference(q, k, v, g):
    total = g.cumsum(1)
    scores = (q @ k.mT * (total[:, :, None] - total[:, None, :]).exp()).tril()
    return scores @ v / scores.sum(2, keepdim=True).abs().clamp(min=1)
