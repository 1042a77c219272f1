"""Rows added atomically at positions that are read from memory, as in an embedding's gradient."""

import triton
import triton.language as tl

ARGS = ["f32[V,D]", "i64[T]", "f32[T,D]"]
ASSUME = ["0 <= ids < V"]
SAMPLES = [dict(T=1, V=1, D=1), dict(T=9, V=4, D=70)]


@triton.jit
def scatter_kernel(Out, Ids, Rows, D, BLOCK: tl.constexpr):
    t = tl.program_id(0)
    d = tl.program_id(1) * BLOCK + tl.arange(0, BLOCK)
    tl.atomic_add(Out + tl.load(Ids + t) * D + d, tl.load(Rows + t * D + d, mask=d < D), mask=d < D)


def op(table, ids, rows):
    out = table.clone()
    scatter_kernel[(rows.shape[0], triton.cdiv(rows.shape[1], 64))](out, ids, rows, rows.shape[1], BLOCK=64)
    return out


def reference(table, ids, rows):
    return table.index_add(0, ids, rows)


def prepare(values, sample):
    values["ids"].remainder_(sample["V"])
