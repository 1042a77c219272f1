"""Causal attention in base 2 and two loops: blocks below the diagonal, then the diagonal. The sum starts at 1."""

import math

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f32[H,T,16]", "f32[H,T,16]", "f32[H,T,16]"]
ASSUME = ["T % 32 == 0"]
SAMPLES = [dict(H=1, T=32), dict(H=2, T=96)]


@triton.jit
def sweep(acc, z, m, q, K, V, i, lo, hi, scale, D: tl.constexpr, BN: tl.constexpr, DIAGONAL: tl.constexpr):
    d = tl.arange(0, D)
    for start in range(lo, hi, BN):
        start = tl.multiple_of(start, BN)
        j = start + tl.arange(0, BN)
        s = tl.dot(q, tl.load(K + j[:, None] * D + d[None, :]).T) * scale
        if DIAGONAL:
            s = tl.where(i[:, None] >= j[None, :], s, float("-inf"))
        m_new = tl.maximum(m, tl.max(s, 1))
        p = tl.math.exp2(s - m_new[:, None])
        alpha = tl.math.exp2(m - m_new)
        z = z * alpha + tl.sum(p, 1)
        acc = tl.dot(p, tl.load(V + j[:, None] * D + d[None, :]), acc * alpha[:, None])
        m = m_new
    return acc, z, m


@triton.jit
def attention_kernel(Q, K, V, Out, T, scale, D: tl.constexpr, BM: tl.constexpr, BN: tl.constexpr):
    first = tl.program_id(0) * BM
    head = tl.program_id(1).to(tl.int64) * T * D
    i = first + tl.arange(0, BM)
    tile = head + i[:, None] * D + tl.arange(0, D)[None, :]
    q = tl.load(Q + tile)
    m = tl.zeros([BM], tl.float32) - float("inf")
    z = tl.zeros([BM], tl.float32) + 1.0
    acc = tl.zeros([BM, D], tl.float32)
    scale *= 1.44269504
    acc, z, m = sweep(acc, z, m, q, K + head, V + head, i, 0, first, scale, D, BN, False)
    acc, z, m = sweep(acc, z, m, q, K + head, V + head, i, first, first + BM, scale, D, BN, True)
    tl.store(Out + tile, acc / z[:, None])


def op(q, k, v):
    H, T, D = q.shape
    out = torch.empty_like(q)
    attention_kernel[(T // 32, H)](q, k, v, out, T, 1 / math.sqrt(D), D=D, BM=32, BN=16)
    return out


def reference(q, k, v):
    return F.scaled_dot_product_attention(q, k, v, is_causal=True)
