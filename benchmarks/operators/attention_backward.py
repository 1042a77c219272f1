"""Causal FlashAttention-2 with its gradients: those of the keys and values in one pass, and the queries' in another."""

import torch
import triton
import triton.language as tl


@triton.jit
def forward_kernel(Q, K, V, Out, Lse, scale, T, D: tl.constexpr, BM: tl.constexpr, BN: tl.constexpr):
    tile, bh = tl.program_id(0), tl.program_id(1)
    rows = tile * BM + tl.arange(0, BM)
    d = tl.arange(0, D)
    at_rows = (bh * T + rows[:, None]) * D + d[None, :]
    q = tl.load(Q + at_rows, mask=rows[:, None] < T, other=0.0)
    m = tl.full([BM], float("-inf"), tl.float32)
    z = tl.zeros([BM], tl.float32)
    acc = tl.zeros([BM, D], tl.float32)
    for start in range(0, (tile + 1) * BM, BN):
        cols = start + tl.arange(0, BN)
        at_cols = (bh * T + cols[:, None]) * D + d[None, :]
        k = tl.load(K + at_cols, mask=cols[:, None] < T, other=0.0)
        v = tl.load(V + at_cols, mask=cols[:, None] < T, other=0.0)
        s = tl.where(rows[:, None] >= cols[None, :], tl.dot(q, tl.trans(k)) * scale, float("-inf"))
        m_new = tl.maximum(m, tl.max(s, 1))
        p = tl.exp(s - m_new[:, None])
        alpha = tl.exp(m - m_new)
        z = z * alpha + tl.sum(p, 1)
        acc = acc * alpha[:, None] + tl.dot(p, v)
        m = m_new
    tl.store(Out + at_rows, acc / z[:, None], mask=rows[:, None] < T)
    tl.store(Lse + bh * T + rows, m + tl.log(z), mask=rows < T)


@triton.jit
def delta_kernel(Out, dOut, Delta, n_rows, D: tl.constexpr, BM: tl.constexpr):
    rows = tl.program_id(0) * BM + tl.arange(0, BM)
    at = rows[:, None] * D + tl.arange(0, D)[None, :]
    o = tl.load(Out + at, mask=rows[:, None] < n_rows, other=0.0)
    do = tl.load(dOut + at, mask=rows[:, None] < n_rows, other=0.0)
    tl.store(Delta + rows, tl.sum(o * do, 1), mask=rows < n_rows)


@triton.jit
def dkdv_kernel(Q, K, V, dOut, Lse, Delta, dK, dV, scale, T, D: tl.constexpr, BM: tl.constexpr, BN: tl.constexpr):
    tile, bh = tl.program_id(0), tl.program_id(1)
    cols = tile * BN + tl.arange(0, BN)
    d = tl.arange(0, D)
    at_cols = (bh * T + cols[:, None]) * D + d[None, :]
    k = tl.load(K + at_cols, mask=cols[:, None] < T, other=0.0)
    v = tl.load(V + at_cols, mask=cols[:, None] < T, other=0.0)
    dk = tl.zeros([BN, D], tl.float32)
    dv = tl.zeros([BN, D], tl.float32)
    for start in range(tile * BN, T, BM):
        rows = start + tl.arange(0, BM)
        at_rows = (bh * T + rows[:, None]) * D + d[None, :]
        q = tl.load(Q + at_rows, mask=rows[:, None] < T, other=0.0)
        do = tl.load(dOut + at_rows, mask=rows[:, None] < T, other=0.0)
        lse = tl.load(Lse + bh * T + rows, mask=rows < T, other=0.0)
        delta = tl.load(Delta + bh * T + rows, mask=rows < T, other=0.0)
        seen = (cols[:, None] <= rows[None, :]) & (rows[None, :] < T)
        p_t = tl.where(seen, tl.exp(tl.dot(k, tl.trans(q)) * scale - lse[None, :]), 0.0)
        dv += tl.dot(p_t, do)
        dk += tl.dot(p_t * (tl.dot(v, tl.trans(do)) - delta[None, :]), q)
    tl.store(dK + at_cols, dk * scale, mask=cols[:, None] < T)
    tl.store(dV + at_cols, dv, mask=cols[:, None] < T)


@triton.jit
def dq_kernel(Q, K, V, dOut, Lse, Delta, dQ, scale, T, D: tl.constexpr, BM: tl.constexpr, BN: tl.constexpr):
    tile, bh = tl.program_id(0), tl.program_id(1)
    rows = tile * BM + tl.arange(0, BM)
    d = tl.arange(0, D)
    at_rows = (bh * T + rows[:, None]) * D + d[None, :]
    q = tl.load(Q + at_rows, mask=rows[:, None] < T, other=0.0)
    do = tl.load(dOut + at_rows, mask=rows[:, None] < T, other=0.0)
    lse = tl.load(Lse + bh * T + rows, mask=rows < T, other=0.0)
    delta = tl.load(Delta + bh * T + rows, mask=rows < T, other=0.0)
    dq = tl.zeros([BM, D], tl.float32)
    for start in range(0, (tile + 1) * BM, BN):
        cols = start + tl.arange(0, BN)
        at_cols = (bh * T + cols[:, None]) * D + d[None, :]
        k = tl.load(K + at_cols, mask=cols[:, None] < T, other=0.0)
        v = tl.load(V + at_cols, mask=cols[:, None] < T, other=0.0)
        p = tl.where(rows[:, None] >= cols[None, :], tl.exp(tl.dot(q, tl.trans(k)) * scale - lse[:, None]), 0.0)
        dq += tl.dot(p * (tl.dot(do, tl.trans(v)) - delta[:, None]), k)
    tl.store(dQ + at_rows, dq * scale, mask=rows[:, None] < T)


class Attention(torch.autograd.Function):
    @staticmethod
    def forward(ctx, q, k, v):
        B, H, T, D = q.shape
        out, lse = torch.empty_like(q), q.new_empty(B, H, T)
        forward_kernel[(triton.cdiv(T, 64), B * H)](q, k, v, out, lse, D**-0.5, T, D, BM=64, BN=32)
        ctx.save_for_backward(q, k, v, out, lse)
        return out

    @staticmethod
    def backward(ctx, dout):
        q, k, v, out, lse = ctx.saved_tensors
        B, H, T, D = q.shape
        dout = dout.contiguous()
        delta = torch.empty_like(lse)
        dq, dk, dv = torch.empty_like(q), torch.empty_like(k), torch.empty_like(v)
        delta_kernel[(triton.cdiv(B * H * T, 128),)](out, dout, delta, B * H * T, D, BM=128)
        grid = (triton.cdiv(T, 64), B * H)
        dkdv_kernel[grid](q, k, v, dout, lse, delta, dk, dv, D**-0.5, T, D, BM=32, BN=64)
        dq_kernel[grid](q, k, v, dout, lse, delta, dq, D**-0.5, T, D, BM=64, BN=32)
        return dq, dk, dv


def op(q, k, v):
    return Attention.apply(q, k, v)


def reference(q, k, v):
    T, D = q.shape[-2:]
    causal = torch.ones(T, T, dtype=torch.bool, device=q.device).tril()
    scores = (q @ k.transpose(-1, -2) * D**-0.5).masked_fill(~causal, float("-inf"))
    return scores.softmax(-1) @ v
