"""Non-causal attention in the FlashAttention-2 style: online softmax in base 2, with masks for a ragged length."""

import math

import torch
import triton
import triton.language as tl

ARGS = ["f32[B,H,T,64]", "f32[B,H,T,64]", "f32[B,H,T,64]"]


@triton.jit
def attention_kernel(
    q_ptr,
    k_ptr,
    v_ptr,
    out_ptr,
    scale,
    n_heads,
    length,
    stride_qb,
    stride_qh,
    stride_qt,
    stride_qd,
    stride_kb,
    stride_kh,
    stride_kt,
    stride_kd,
    stride_vb,
    stride_vh,
    stride_vt,
    stride_vd,
    stride_ob,
    stride_oh,
    stride_ot,
    stride_od,
    HEAD_DIM: tl.constexpr,
    BLOCK_M: tl.constexpr,
    BLOCK_N: tl.constexpr,
):
    batch = tl.program_id(1) // n_heads
    head = tl.program_id(1) % n_heads
    q_ptr += batch * stride_qb + head * stride_qh
    k_ptr += batch * stride_kb + head * stride_kh
    v_ptr += batch * stride_vb + head * stride_vh
    out_ptr += batch * stride_ob + head * stride_oh

    queries = tl.program_id(0) * BLOCK_M + tl.arange(0, BLOCK_M)
    dims = tl.arange(0, HEAD_DIM)
    query_inside = queries[:, None] < length
    q = tl.load(q_ptr + queries[:, None] * stride_qt + dims[None, :] * stride_qd, mask=query_inside, other=0.0)
    scale_log2 = scale * 1.4426950408889634

    row_max = tl.full([BLOCK_M], -float("inf"), dtype=tl.float32)
    row_sum = tl.zeros([BLOCK_M], dtype=tl.float32)
    acc = tl.zeros([BLOCK_M, HEAD_DIM], dtype=tl.float32)
    for start in range(0, length, BLOCK_N):
        keys = start + tl.arange(0, BLOCK_N)
        key_inside = keys < length
        k = tl.load(k_ptr + keys[None, :] * stride_kt + dims[:, None] * stride_kd, mask=key_inside[None, :], other=0.0)
        scores = tl.where(key_inside[None, :], tl.dot(q, k) * scale_log2, -float("inf"))
        new_max = tl.maximum(row_max, tl.max(scores, axis=1))
        weights = tl.exp2(scores - new_max[:, None])
        correction = tl.exp2(row_max - new_max)
        row_sum = row_sum * correction + tl.sum(weights, axis=1)
        v = tl.load(v_ptr + keys[:, None] * stride_vt + dims[None, :] * stride_vd, mask=key_inside[:, None], other=0.0)
        acc = tl.dot(weights, v, acc * correction[:, None])
        row_max = new_max

    out = acc / row_sum[:, None]
    tl.store(out_ptr + queries[:, None] * stride_ot + dims[None, :] * stride_od, out, mask=query_inside)


def op(q, k, v):
    batch, heads, length, head_dim = q.shape
    out = torch.empty_like(q)
    grid = lambda meta: (triton.cdiv(length, meta["BLOCK_M"]), batch * heads)
    attention_kernel[grid](
        q,
        k,
        v,
        out,
        1 / math.sqrt(head_dim),
        heads,
        length,
        *q.stride(),
        *k.stride(),
        *v.stride(),
        *out.stride(),
        HEAD_DIM=head_dim,
        BLOCK_M=64,
        BLOCK_N=32,
        num_warps=4,
        num_stages=2,
    )
    return out


def reference(q, k, v):
    scores = q @ k.transpose(-2, -1) / math.sqrt(q.shape[-1])
    return torch.softmax(scores, dim=-1) @ v
