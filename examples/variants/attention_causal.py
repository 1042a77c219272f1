"""Causal attention in base e: the loop stops at the diagonal, and the log-sum-exp is a second output."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[H,T,16]", "f32[H,T,16]", "f32[H,T,16]"]
SAMPLES = [dict(H=1, T=1), dict(H=2, T=33), dict(H=1, T=70)]


@triton.jit
def causal_kernel(Q, K, V, Out, Lse, T, scale, D: tl.constexpr, BM: tl.constexpr, BN: tl.constexpr):
    block, head = tl.program_id(0), tl.program_id(1)
    i = block * BM + tl.arange(0, BM)
    d = head * T * D + tl.arange(0, D)
    q = tl.load(Q + i[:, None] * D + d[None, :], mask=i[:, None] < T, other=0.0) * scale
    m = tl.full([BM], float("-inf"), tl.float32)
    z = tl.zeros([BM], tl.float32)
    acc = tl.zeros([BM, D], tl.float32)
    for start in range(0, tl.minimum((block + 1) * BM, T), BN):
        j = start + tl.arange(0, BN)
        k = tl.load(K + j[None, :] * D + d[:, None], mask=j[None, :] < T, other=0.0)
        v = tl.load(V + j[:, None] * D + d[None, :], mask=j[:, None] < T, other=0.0)
        s = tl.where(i[:, None] >= j[None, :], tl.dot(q, k), float("-inf"))
        m_new = tl.maximum(m, tl.max(s, 1))
        p = tl.exp(s - m_new[:, None])
        keep = tl.exp(m - m_new)
        z = z * keep + tl.sum(p, 1)
        acc = acc * keep[:, None] + tl.dot(p, v)
        m = m_new
    tl.store(Out + i[:, None] * D + d[None, :], acc / z[:, None], mask=i[:, None] < T)
    tl.store(Lse + head * T + i, m + tl.log(z), mask=i < T)


def op(q, k, v):
    H, T, D = q.shape
    out, lse = torch.empty_like(q), q.new_empty((H, T))
    causal_kernel[(triton.cdiv(T, 32), H)](q, k, v, out, lse, T, 0.25, D=D, BM=32, BN=16)
    return out, lse


def reference(q, k, v):
    T = q.shape[1]
    future = torch.ones(T, T, dtype=torch.bool, device=q.device).triu(1)
    scores = (q @ k.transpose(1, 2) * 0.25).masked_fill(future, float("-inf"))
    return scores.softmax(-1) @ v, scores.logsumexp(-1)
