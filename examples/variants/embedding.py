"""Embedding lookup, for a tile of tokens and features at a time."""

import torch.nn.functional as F
import triton
import triton.language as tl

ARGS = ["i64[B,T]", "f32[V,D]"]
ASSUME = ["0 <= ids < V"]
SAMPLES = [dict(B=1, T=1, V=1, D=1), dict(B=2, T=7, V=5, D=40)]


@triton.jit
def embedding_kernel(Ids, Table, Out, tokens, D, ROWS: tl.constexpr, COLS: tl.constexpr):
    t = tl.program_id(0) * ROWS + tl.arange(0, ROWS)
    d = tl.program_id(1) * COLS + tl.arange(0, COLS)
    ids = tl.load(Ids + t, mask=t < tokens, other=0)
    live = (t < tokens)[:, None] & (d < D)[None, :]
    tl.store(Out + t[:, None] * D + d[None, :], tl.load(Table + ids[:, None] * D + d[None, :], mask=live), mask=live)


def op(ids, table):
    D = table.shape[1]
    out = table.new_empty((*ids.shape, D))
    embedding_kernel[(triton.cdiv(ids.numel(), 8), triton.cdiv(D, 32))](ids, table, out, ids.numel(), D, 8, 32)
    return out


def reference(ids, table):
    return F.embedding(ids, table)


def prepare(values, sample):
    values["ids"].remainder_(sample["V"])
