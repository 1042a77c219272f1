"""Attention as in the first FlashAttention: the accumulator is a normalised average after every step."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[H,T,32]", "f32[H,S,32]", "f32[H,S,32]"]
SAMPLES = [dict(H=1, T=1, S=1), dict(H=2, T=35, S=70)]


@triton.jit
def attention_kernel(Q, K, V, Out, T, S, scale, D: tl.constexpr, BM: tl.constexpr, BN: tl.constexpr):
    head = tl.program_id(1)
    rows = tl.program_id(0) * BM + tl.arange(0, BM)
    d = tl.arange(0, D)
    n = tl.arange(0, BN)
    q = tl.load(Q + (head * T + rows[:, None]) * D + d[None, :], mask=rows[:, None] < T, other=0.0)
    k_ptrs = K + (head * S + n[:, None]) * D + d[None, :]
    v_ptrs = V + (head * S + n[:, None]) * D + d[None, :]
    m_i = tl.zeros([BM], tl.float32) - float("inf")
    l_i = tl.zeros([BM], tl.float32)
    acc = tl.zeros([BM, D], tl.float32)
    for start in range(0, S, BN):
        k = tl.load(k_ptrs, mask=(start + n)[:, None] < S, other=0.0)
        qk = tl.dot(q, tl.trans(k)) * scale
        qk += tl.where((start + n)[None, :] < S, 0, float("-inf"))
        m_ij = tl.max(qk, 1)
        p = tl.exp(qk - m_ij[:, None])
        l_ij = tl.sum(p, 1)
        m_new = tl.maximum(m_i, m_ij)
        alpha = tl.exp(m_i - m_new)
        beta = tl.exp(m_ij - m_new)
        l_new = alpha * l_i + beta * l_ij
        p = p * (beta / l_new)[:, None]
        acc = acc * (l_i / l_new * alpha)[:, None]
        acc += tl.dot(p, tl.load(v_ptrs, mask=(start + n)[:, None] < S, other=0.0))
        l_i = l_new
        m_i = m_new
        k_ptrs += BN * D
        v_ptrs += BN * D
    tl.store(Out + (head * T + rows[:, None]) * D + d[None, :], acc, mask=rows[:, None] < T)


def op(q, k, v):
    H, T, D = q.shape
    out = torch.empty_like(q)
    attention_kernel[(triton.cdiv(T, 32), H)](q, k, v, out, T, k.shape[1], D**-0.5, D=D, BM=32, BN=32)
    return out


def reference(q, k, v):
    return torch.softmax(q @ k.mT * q.shape[-1] ** -0.5, dim=-1) @ v
