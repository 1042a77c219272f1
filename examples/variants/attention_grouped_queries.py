"""Grouped-query attention with heads after tokens in memory; the loop carries the log-sum-exp in place of the sum."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[T,H*G,16]", "f32[S,H,16]", "f32[S,H,16]"]
SAMPLES = [dict(T=1, S=1, H=1, G=1), dict(T=18, S=37, H=2, G=3)]


@triton.jit
def gqa_kernel(Q, K, V, Out, T, S, q_heads, kv_heads, D: tl.constexpr, BLOCK: tl.constexpr):
    head = tl.program_id(1)
    kv_head = head // (q_heads // kv_heads)
    i = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    d = tl.arange(0, D)
    q_at = (i[:, None] * q_heads + head) * D + d[None, :]
    q = tl.load(Q + q_at, mask=i[:, None] < T, other=0.0)
    m = tl.full([BLOCK], float("-inf"), tl.float32)
    lse = tl.full([BLOCK], float("-inf"), tl.float32)
    acc = tl.zeros([BLOCK, D], tl.float32)
    for start in range(0, S, BLOCK):
        j = start + tl.arange(0, BLOCK)
        kv_at = (j[:, None] * kv_heads + kv_head) * D + d[None, :]
        k = tl.load(K + kv_at, mask=j[:, None] < S, other=0.0)
        s = tl.where(j[None, :] < S, tl.dot(q, tl.trans(k)) * 0.25, float("-inf"))
        shift = tl.maximum(tl.max(s, 1), lse)
        p = tl.exp(s - shift[:, None])
        acc = acc * tl.exp(m - shift)[:, None] + tl.dot(p, tl.load(V + kv_at, mask=j[:, None] < S, other=0.0))
        m = shift
        lse = shift + tl.log(tl.exp(lse - shift) + tl.sum(p, 1))
    tl.store(Out + q_at, acc * tl.exp(m - lse)[:, None], mask=i[:, None] < T)


def op(q, k, v):
    T, heads, D = q.shape
    out = torch.empty_like(q)
    gqa_kernel[(triton.cdiv(T, 16), heads)](q, k, v, out, T, k.shape[0], heads, k.shape[1], D=D, BLOCK=16)
    return out


def reference(q, k, v):
    group = q.shape[1] // k.shape[1]
    k, v = k.repeat_interleave(group, dim=1), v.repeat_interleave(group, dim=1)
    weights = (torch.einsum("thd,shd->hts", q, k) * 0.25).softmax(-1)
    return torch.einsum("hts,shd->thd", weights, v)
