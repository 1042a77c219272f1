"""Attention in half precision with any head size up to 32, which scales the scores after taking their maximum."""

import math

import torch
import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["f16[B,H,T,D]", "f16[B,H,T,D]", "f16[B,H,T,D]"]
ASSUME = ["D <= 32"]
SAMPLES = [dict(B=1, H=1, T=1, D=1), dict(B=2, H=2, T=40, D=20)]


@triton.jit
def attention_kernel(Q, K, V, Out, T, D, scale, BLOCK: tl.constexpr, BLOCK_D: tl.constexpr):
    base = (tl.program_id(2) * tl.num_programs(1) + tl.program_id(1)) * T * D
    i = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)[:, None]
    d = tl.arange(0, BLOCK_D)[None, :]
    q = tl.load(Q + base + i * D + d, mask=(i < T) & (d < D), other=0.0)
    scale *= 1.44269504
    m = tl.full([BLOCK], float("-inf"), tl.float32)
    z = tl.full([BLOCK], 1.0, tl.float32)
    acc = tl.zeros([BLOCK, BLOCK_D], tl.float32)
    for start in range(0, T, BLOCK):
        j = start + tl.arange(0, BLOCK)
        live = (j[:, None] < T) & (d < D)
        s = tl.dot(q, tl.trans(tl.load(K + base + j[:, None] * D + d, mask=live, other=0.0)))
        if start + BLOCK > T:
            s = tl.where(j[None, :] < T, s, float("-inf"))
        top = tl.maximum(m, tl.max(s, 1) * scale)
        p = tl.exp2(s * scale - top[:, None])
        keep = tl.exp2(m - top)
        z = z * keep + tl.sum(p, 1)
        v = tl.load(V + base + j[:, None] * D + d, mask=live, other=0.0)
        acc = tl.dot(p.to(tl.float16), v, acc * keep[:, None])
        m = top
    tl.store(Out + base + i * D + d, acc * (1 / z)[:, None], mask=(i < T) & (d < D))


def op(q, k, v):
    B, H, T, D = q.shape
    out = torch.empty_like(q)
    attention_kernel[(triton.cdiv(T, 16), H, B)](q, k, v, out, T, D, 1.0 / math.sqrt(D), BLOCK=16, BLOCK_D=32)
    return out


def reference(q, k, v):
    return F.scaled_dot_product_attention(q, k, v)
