"""Paged decode attention: a program takes the query heads of one KV head, and a tile of tokens spans several pages."""

import torch
import triton
import triton.language as tl


@triton.jit
def grouped_decode_kernel(
    Q, K, V, Table, Lens, Out, qk_scale, kv_heads, table_width,
    GROUP: tl.constexpr, PAGE: tl.constexpr, D: tl.constexpr, BLOCK_H: tl.constexpr, BLOCK_N: tl.constexpr,
):  # fmt: skip
    b = tl.program_id(0)
    kv_head = tl.program_id(1)
    offs_h = tl.arange(0, BLOCK_H)
    offs_d = tl.arange(0, D)
    rows = (b * kv_heads + kv_head) * GROUP + offs_h
    q = tl.load(Q + rows[:, None] * D + offs_d[None, :], mask=offs_h[:, None] < GROUP, other=0.0)
    context = tl.load(Lens + b)

    m_i = tl.full([BLOCK_H], float("-inf"), tl.float32)
    l_i = tl.zeros([BLOCK_H], tl.float32)
    acc = tl.zeros([BLOCK_H, D], tl.float32)
    for start in range(0, context, BLOCK_N):
        offs_n = start + tl.arange(0, BLOCK_N)
        mask_n = offs_n < context
        pages = tl.load(Table + b * table_width + offs_n // PAGE, mask=mask_n, other=0)
        tokens = (pages * kv_heads + kv_head) * PAGE + offs_n % PAGE
        k = tl.load(K + tokens[None, :] * D + offs_d[:, None], mask=mask_n[None, :], other=0.0)
        qk = tl.where(mask_n[None, :], tl.dot(q, k) * qk_scale, float("-inf"))
        m_new = tl.maximum(m_i, tl.max(qk, 1))
        p = tl.exp2(qk - m_new[:, None])
        alpha = tl.exp2(m_i - m_new)
        v = tl.load(V + tokens[:, None] * D + offs_d[None, :], mask=mask_n[:, None], other=0.0)
        acc = acc * alpha[:, None] + tl.dot(p.to(v.dtype), v)
        l_i = l_i * alpha + tl.sum(p, 1)
        m_i = m_new
    tl.store(Out + rows[:, None] * D + offs_d[None, :], acc / l_i[:, None], mask=offs_h[:, None] < GROUP)


def decode(q, k_pages, v_pages, table, lengths):
    B, heads, D = q.shape
    _, kv_heads, page, _ = k_pages.shape
    out = torch.empty_like(q)
    grouped_decode_kernel[(B, kv_heads)](
        q, k_pages, v_pages, table, lengths, out, D**-0.5 * 1.44269504, kv_heads, table.shape[1],
        GROUP=heads // kv_heads, PAGE=page, D=D, BLOCK_H=16, BLOCK_N=64,
    )  # fmt: skip
    return out


def reference(q, k_pages, v_pages, table, lengths):
    B, heads, D = q.shape
    kv_heads = k_pages.shape[1]
    k = k_pages[table.long()].transpose(1, 2).flatten(2, 3)
    v = v_pages[table.long()].transpose(1, 2).flatten(2, 3)
    scores = q.view(B, kv_heads, -1, D) @ k.transpose(-1, -2) * D**-0.5
    beyond = torch.arange(k.shape[2], device=q.device) >= lengths[:, None]
    scores = scores.masked_fill(beyond[:, None, None, :], float("-inf"))
    return (scores.softmax(-1) @ v).reshape(B, heads, D)
