"""One query a head: a first launch attends to each chunk of the keys, and a second merges the chunks."""

import torch
import triton
import triton.language as tl

ARGS = ["f32[H,32]", "f32[H,S,32]", "f32[H,S,32]"]
SAMPLES = [dict(H=1, S=1), dict(H=2, S=64), dict(H=3, S=150)]


@triton.jit
def chunk_kernel(Q, K, V, Part, Lse, S, chunks, D: tl.constexpr, CHUNK: tl.constexpr):
    head, chunk = tl.program_id(0), tl.program_id(1)
    d = tl.arange(0, D)
    j = chunk * CHUNK + tl.arange(0, CHUNK)
    at = (head * S + j[:, None]) * D + d[None, :]
    k = tl.load(K + at, mask=j[:, None] < S, other=0.0)
    s = tl.where(j < S, tl.sum(tl.load(Q + head * D + d)[None, :] * k, 1), float("-inf"))
    m = tl.max(s, 0)
    p = tl.exp(s - m)
    z = tl.sum(p, 0)
    v = tl.load(V + at, mask=j[:, None] < S, other=0.0)
    tl.store(Part + (head * chunks + chunk) * D + d, tl.sum(p[:, None] * v, 0) / z)
    tl.store(Lse + head * chunks + chunk, m + tl.log(z))


@triton.jit
def merge_kernel(Part, Lse, Out, chunks, D: tl.constexpr):
    head = tl.program_id(0)
    d = tl.arange(0, D)
    m = -float("inf")
    z = 0.0
    acc = tl.zeros([D], tl.float32)
    for chunk in range(chunks):
        lse = tl.load(Lse + head * chunks + chunk)
        m_new = tl.maximum(lse, m)
        old, new = tl.exp(m - m_new), tl.exp(lse - m_new)
        acc = acc * old + new * tl.load(Part + (head * chunks + chunk) * D + d)
        z = z * old + new
        m = m_new
    tl.store(Out + head * D + d, acc / z)


def op(q, k, v):
    H, S, D = k.shape
    chunks = triton.cdiv(S, 64)
    part, lse, out = q.new_empty((H, chunks, D)), q.new_empty((H, chunks)), torch.empty_like(q)
    chunk_kernel[(H, chunks)](q, k, v, part, lse, S, chunks, D=D, CHUNK=64)
    merge_kernel[(H,)](part, lse, out, chunks, D=D)
    return out


def reference(q, k, v):
    return (torch.softmax(q[:, None, :] @ k.mT, dim=-1) @ v)[:, 0]
