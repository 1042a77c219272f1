"""Attention for one query a program: a first loop finds the maximum, and a second the weighted sum."""

import math

import torch
import triton
import triton.language as tl

ARGS = ["f32[T,32]", "f32[S,32]", "f32[S,32]", "f32[T,S]"]
SAMPLES = [dict(T=1, S=1), dict(T=3, S=9)]


@triton.jit
def attention_kernel(Q, K, V, Bias, Out, S, D: tl.constexpr):
    t = tl.program_id(0)
    d = tl.arange(0, D)
    q = tl.load(Q + t * D + d) / tl.sqrt(D * 1.0)
    m = -float("inf")
    for s in range(S):
        m = tl.maximum(m, tl.sum(q * tl.load(K + s * D + d)) + tl.load(Bias + t * S + s))
    z = 0.0
    acc = tl.zeros([D], tl.float32)
    for s in range(S):
        p = tl.exp(tl.sum(q * tl.load(K + s * D + d)) + tl.load(Bias + t * S + s) - m)
        z += p
        acc += p * tl.load(V + s * D + d)
    tl.store(Out + t * D + d, acc / z)


def op(q, k, v, bias):
    out = torch.empty_like(q)
    attention_kernel[(q.shape[0],)](q, k, v, bias, out, k.shape[0], D=32)
    return out


def reference(q, k, v, bias):
    return torch.softmax(q @ k.T / math.sqrt(32) + bias, dim=-1) @ v
