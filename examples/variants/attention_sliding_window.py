"""Attention to the last 24 positions, in which a row may see no key in a block."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[T,16]", "f32[T,16]", "f32[T,16]"]
SAMPLES = [dict(T=1), dict(T=70)]


@triton.jit
def window_kernel(Q, K, V, Out, T, WINDOW: tl.constexpr, D: tl.constexpr, BLOCK: tl.constexpr):
    first = tl.program_id(0) * BLOCK
    i = first + tl.arange(0, BLOCK)[:, None]
    d = tl.arange(0, D)[None, :]
    q = tl.load(Q + i * D + d, mask=i < T, other=0.0)
    m = tl.full([BLOCK], float("-inf"), tl.float32)
    z = tl.zeros([BLOCK], tl.float32)
    acc = tl.zeros([BLOCK, D], tl.float32)
    for start in range(tl.maximum(first - WINDOW, 0) // BLOCK * BLOCK, first + BLOCK, BLOCK):
        j = start + tl.arange(0, BLOCK)
        k = tl.load(K + j[:, None] * D + d, mask=j[:, None] < T, other=0.0)
        s = tl.where((j[None, :] <= i) & (i - j[None, :] < WINDOW), tl.dot(q, tl.trans(k)), float("-inf"))
        top = tl.maximum(m, tl.max(s, 1))
        shift = tl.where(top == float("-inf"), 0.0, top)
        p = tl.exp(s - shift[:, None])
        keep = tl.exp(m - shift)
        z = z * keep + tl.sum(p, 1)
        acc = acc * keep[:, None] + tl.dot(p, tl.load(V + j[:, None] * D + d, mask=j[:, None] < T, other=0.0))
        m = top
    tl.store(Out + i * D + d, acc / z[:, None], mask=i < T)


def op(q, k, v):
    out = torch.empty_like(q)
    window_kernel[(triton.cdiv(q.shape[0], 16),)](q, k, v, out, q.shape[0], WINDOW=24, D=16, BLOCK=16)
    return out


def reference(q, k, v):
    position = torch.arange(q.shape[0], device=q.device)
    distance = position[:, None] - position[None, :]
    return (q @ k.T).masked_fill((distance < 0) | (distance >= 24), float("-inf")).softmax(-1) @ v
